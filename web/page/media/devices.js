// One's own camera, microphone and screen.

/** @typedef {"audio" | "video"} Kind */
/** @typedef {{kinds: Kind[], cause: "refused" | "missing" | "busy"}} Trouble */

/** @type {Trouble["cause"][]} */
const causes = ["refused", "busy", "missing"];

/** @type {Record<Kind, MediaTrackConstraints>} */
const wishes = {
  audio: { echoCancellation: true, noiseSuppression: true, autoGainControl: true },
  video: { width: { ideal: 1280 }, height: { ideal: 720 }, frameRate: { ideal: 30, max: 30 } },
};

/** @type {MediaTrackConstraints} */
const musicWish = { echoCancellation: false, noiseSuppression: false, autoGainControl: false, channelCount: { ideal: 2 } };

/** @param {unknown} error from getUserMedia */
function causeOf(error) {
  const name = error instanceof Error ? error.name : "";
  if (name === "NotAllowedError" || name === "SecurityError") return "refused";
  return name === "NotFoundError" || name === "OverconstrainedError" ? "missing" : "busy";
}

/** Fires "change" after every change, and "trouble" when a device fails or is lost. */
export class Devices extends EventTarget {
  /** @type {Record<Kind, MediaStreamTrack | null>} */
  tracks = { audio: null, video: null };
  /** @type {MediaStreamTrack | null} */
  screen = null;
  /** Whether the microphone is taken in stereo, and left as it is. */
  music = false;
  /** @type {Record<Kind, string>} */
  #chosen = { audio: "", video: "" };
  /** @type {Map<Kind, Trouble["cause"]>} */
  #failures = new Map();
  /**
   * The newest request for each kind. A permission prompt can outlive the wish that raised it.
   * @type {Map<Kind, object>}
   */
  #pending = new Map();
  #silenced = false;
  #closed = false;

  get muted() {
    return this.#silenced || !this.tracks.audio;
  }

  /** What the others see: the screen while it is shared, otherwise the camera. */
  get picture() {
    return this.screen ?? this.tracks.video;
  }

  get waitingForCamera() {
    return this.#pending.has("video");
  }

  /** @returns {Trouble | null} the failure that is easiest to mend, with every kind that it applies to */
  get trouble() {
    const cause = causes.find((each) => [...this.#failures.values()].includes(each));
    if (!cause) return null;
    return { cause, kinds: [...this.#failures.keys()].filter((kind) => this.#failures.get(kind) === cause) };
  }

  /**
   * Opens devices behind one permission prompt, and keeps whichever works.
   * @param {Kind[]} kinds
   */
  async open(kinds) {
    const request = {};
    /** @type {MediaStreamConstraints} */
    const constraints = {};
    for (const kind of kinds) {
      // A phone cannot open its second camera while the first runs.
      this.#release(kind);
      this.#pending.set(kind, request);
      const wish = kind === "audio" && this.music ? musicWish : wishes[kind];
      constraints[kind] = { ...wish, ...(this.#chosen[kind] && { deviceId: { exact: this.#chosen[kind] } }) };
    }
    this.#changed();
    const wanted = () => kinds.filter((kind) => this.#pending.get(kind) === request);
    try {
      const stream = await navigator.mediaDevices.getUserMedia(constraints);
      for (const track of stream.getTracks()) {
        const kind = wanted().find((each) => each === track.kind);
        if (kind) this.#keep(kind, track);
        else track.stop();
      }
      this.#changed();
    } catch (error) {
      const cause = causeOf(error);
      if (kinds.length > 1 && cause !== "refused") await Promise.all(wanted().map((kind) => this.open([kind])));
      else this.#fail(wanted(), cause);
    }
  }

  /** Tries again whatever has failed. */
  retry() {
    return this.open([...this.#failures.keys()]);
  }

  /**
   * @param {Kind} kind
   * @param {string} deviceId
   */
  choose(kind, deviceId) {
    this.#chosen[kind] = deviceId;
    return this.open([kind]);
  }

  /** A muted microphone stays open and gives silence, so that unmuting is instant. */
  async toggleMicrophone() {
    this.#silenced = !this.muted;
    if (!this.tracks.audio) return this.open(["audio"]);
    this.tracks.audio.enabled = !this.#silenced;
    this.#changed();
  }

  /** A browser settles how it cleans a microphone when it opens it. */
  async toggleMusic() {
    this.music = !this.music;
    if (this.tracks.audio || this.#pending.has("audio")) return this.open(["audio"]);
    this.#changed();
  }

  /** A camera that is off is closed, so that its light goes out. */
  async toggleCamera() {
    if (!this.tracks.video) return this.open(["video"]);
    this.#release("video");
    this.#changed();
  }

  /** Rejects if the person cancels or the browser refuses. */
  async toggleScreen() {
    if (this.screen) return this.#share(null);
    const video = { width: { max: 1920 }, height: { max: 1080 }, frameRate: { max: 30 } };
    const [track] = (await navigator.mediaDevices.getDisplayMedia({ video })).getVideoTracks();
    if (!track || this.#closed) return track?.stop();
    track.contentHint = "detail";
    track.onended = () => this.#share(null);
    this.#share(track);
  }

  close() {
    this.#closed = true;
    this.#release("audio");
    this.#release("video");
    this.#share(null);
  }

  /** @param {MediaStreamTrack | null} track */
  #share(track) {
    this.screen?.stop();
    this.screen = track;
    this.#changed();
  }

  /**
   * @param {Kind} kind
   * @param {MediaStreamTrack} track
   */
  #keep(kind, track) {
    this.#pending.delete(kind);
    this.tracks[kind] = track;
    if (kind === "audio") track.enabled = !this.#silenced;
    track.onended = () => this.#fail([kind], "missing");
  }

  /** @param {Kind} kind */
  #release(kind) {
    this.tracks[kind]?.stop();
    this.tracks[kind] = null;
    this.#pending.delete(kind);
    this.#failures.delete(kind);
  }

  /**
   * @param {Kind[]} kinds
   * @param {Trouble["cause"]} cause
   */
  #fail(kinds, cause) {
    for (const kind of kinds) {
      this.#release(kind);
      this.#failures.set(kind, cause);
      if (cause === "missing") this.#chosen[kind] = "";
    }
    this.#changed();
    if (kinds.length > 0) this.dispatchEvent(new Event("trouble"));
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}
