// One's own camera, microphone and screen.

import { recall, remember } from "../storage.js";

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

/** Fires "change" after every change, and "trouble" when a device fails or is lost. The person's choices outlast a reload. */
export class Devices extends EventTarget {
  /** @type {Record<Kind, MediaStreamTrack | null>} */
  tracks = { audio: null, video: null };
  /** @type {MediaStreamTrack | null} */
  screen = null;
  /** Whether the microphone is taken in stereo, and left as it is. */
  music = false;
  /** @type {Record<Kind, string>} */
  chosen = { audio: recall("audio"), video: recall("video") };
  /** @type {Map<Kind, Trouble["cause"]>} */
  #failures = new Map();
  /**
   * The newest request for each kind. A permission prompt can outlive the wish that raised it.
   * @type {Map<Kind, object>}
   */
  #pending = new Map();
  #silenced = recall("microphone") === "off";
  #cameraOff = recall("camera") === "off";
  #closed = false;

  get muted() {
    return this.#silenced || !this.#inUse("audio");
  }

  get cameraOn() {
    return this.#inUse("video");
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

  /** Opens the microphone, and the camera unless it was turned off. */
  start() {
    return this.#open(this.#cameraOff ? ["audio"] : ["audio", "video"]);
  }

  /**
   * Opens devices behind one permission prompt, and keeps whichever works.
   * @param {Kind[]} kinds
   */
  async #open(kinds) {
    const request = {};
    /** @type {MediaStreamConstraints} */
    const constraints = {};
    for (const kind of kinds) {
      // A phone cannot open its second camera while the first runs.
      this.#release(kind);
      this.#pending.set(kind, request);
      const wish = kind === "audio" && this.music ? musicWish : wishes[kind];
      constraints[kind] = { ...wish, ...(this.chosen[kind] && { deviceId: { exact: this.chosen[kind] } }) };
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
      if (kinds.length > 1 && cause !== "refused") await Promise.all(wanted().map((kind) => this.#open([kind])));
      else if (cause === "missing" && wanted().some((kind) => this.chosen[kind])) await Promise.all(wanted().map((kind) => this.choose(kind, "")));
      else this.#fail(wanted(), cause);
    }
  }

  /** Tries again whatever has failed. */
  retry() {
    return this.#open([...this.#failures.keys()]);
  }

  /**
   * A camera that is off stays off, and a muted microphone muted.
   * @param {Kind} kind
   * @param {string} deviceId empty for the default
   */
  async choose(kind, deviceId) {
    remember(kind, (this.chosen[kind] = deviceId));
    if (kind === "audio" || !this.#cameraOff) await this.#open([kind]);
  }

  /** A muted microphone stays open and gives silence, so that unmuting is instant. */
  async toggleMicrophone() {
    this.#silenced = !this.muted;
    remember("microphone", this.#silenced ? "off" : "on");
    if (!this.#inUse("audio")) return this.#open(["audio"]);
    if (this.tracks.audio) this.tracks.audio.enabled = !this.#silenced;
    this.#changed();
  }

  /** A browser settles how it cleans a microphone when it opens it. */
  async toggleMusic() {
    this.music = !this.music;
    if (this.#inUse("audio")) return this.#open(["audio"]);
    this.#changed();
  }

  /** A camera that is off is closed, so that its light goes out. */
  async toggleCamera() {
    this.#cameraOff = this.cameraOn;
    remember("camera", this.#cameraOff ? "off" : "on");
    if (!this.#cameraOff) return this.#open(["video"]);
    this.#release("video");
    this.#changed();
  }

  /** Rejects if the person cancels or the browser refuses. */
  async toggleScreen() {
    if (this.screen) return this.#share(null);
    const video = { width: { max: 1920 }, height: { max: 1080 }, frameRate: { max: 15 } };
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

  /**
   * A device that is still opening counts, so that a press meant to turn it off does.
   * @param {Kind} kind
   */
  #inUse(kind) {
    return this.tracks[kind] !== null || this.#pending.has(kind);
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
    }
    this.#changed();
    if (kinds.length > 0) this.dispatchEvent(new Event("trouble"));
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}
