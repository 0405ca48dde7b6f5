// Plays one member's stream, and works around two browser behaviours. The autoplay policy may block audio.
// And a video element is silent until its first frame, which a camera that is off never sends.

export class Player {
  /** Whether the autoplay policy has blocked the audio. */
  blocked = false;
  #video;
  #untilPicture = new Audio();
  #changed;
  #loudspeaker = "";
  /** @type {MediaStream | null} */
  #stream = null;

  /**
   * @param {HTMLVideoElement} video
   * @param {() => void} changed
   */
  constructor(video, changed) {
    this.#video = video;
    this.#changed = changed;
    video.onloadeddata = () => (this.#untilPicture.srcObject = null);
  }

  /** @param {string} loudspeaker a device id, or empty for the default */
  playOn(loudspeaker) {
    if (loudspeaker === this.#loudspeaker) return;
    this.#loudspeaker = loudspeaker;
    // If that device has been unplugged, the previous one keeps playing.
    for (const element of [this.#video, this.#untilPicture]) element.setSinkId?.(loudspeaker).catch(() => {});
  }

  /** @param {MediaStream | null} stream */
  play(stream) {
    if (stream === this.#stream) return;
    this.#stream = this.#video.srcObject = stream;
    const sound = stream?.getAudioTracks() ?? [];
    this.#untilPicture.srcObject = sound.length > 0 ? new MediaStream(sound) : null;
    this.start();
  }

  /** Called from a click, this also lifts an autoplay block. */
  start() {
    this.blocked = false;
    this.#video.muted = !this.#stream?.getAudioTracks().length;
    for (const element of [this.#video, this.#untilPicture]) {
      if (element.srcObject) element.play().catch((error) => this.#refused(error));
    }
  }

  /** @param {Error} error */
  #refused(error) {
    // Any other error means that a newer stream has taken over.
    if (error.name !== "NotAllowedError") return;
    this.blocked = this.#video.muted = true;
    this.#video.play().catch(() => {}); // muted video is usually allowed
    this.#changed();
  }
}
