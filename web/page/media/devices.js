// The local camera, microphone and screen share.

import { recall, remember } from "../storage.js";
import { isAbsence, permissions, refusalIn, whyEnded, whyNotOpened } from "./trouble.js";

/** @import { Cause, Trouble } from "./trouble.js" */
/** @typedef {"audio" | "video"} Kind */

/** @type {Record<Kind, MediaTrackConstraints>} */
const wishes = {
  audio: { echoCancellation: true, noiseSuppression: true, autoGainControl: true },
  video: { width: { ideal: 1280 }, height: { ideal: 720 }, frameRate: { ideal: 30, max: 30 } },
};

/** @type {MediaTrackConstraints} */
const musicWish = { echoCancellation: false, noiseSuppression: false, autoGainControl: false, channelCount: { ideal: 2 } };

/**
 * Fires "change" after every change, and "trouble", with a Trouble as its detail, when a device fails or is lost.
 * The person's choices outlast a reload.
 */
export class Devices extends EventTarget {
  /** @type {Record<Kind, MediaStreamTrack | null>} */
  tracks = { audio: null, video: null };
  /** @type {MediaStreamTrack | null} */
  screen = null;
  /** Whether the microphone is captured in stereo, without AEC, noise suppression or AGC. */
  music = false;
  /** @type {Record<Kind, string>} */
  chosen = { audio: recall("audio"), video: recall("video") };
  /** @type {Map<Kind, Cause>} */
  #failures = new Map();
  /**
   * The newest getUserMedia request for each kind. An older one may still be waiting at a permission prompt, and its tracks are discarded.
   * @type {Map<Kind, object>}
   */
  #pending = new Map();
  #silenced = recall("microphone") === "off";
  #cameraOff = recall("camera") === "off";
  #closed = false;

  get muted() {
    return this.state("audio") !== "on";
  }

  /**
   * @param {Kind} kind
   * @returns {"on" | "waiting" | "off"} "waiting" while the device is switched on but delivers no media
   */
  state(kind) {
    if (!this.#inUse(kind) || (kind === "audio" && this.#silenced)) return "off";
    return this.tracks[kind] && !this.#failures.has(kind) ? "on" : "waiting";
  }

  /** @returns {Trouble[]} one for each cause */
  get troubles() {
    const kinds = [...this.#failures.keys()].sort();
    return [...new Set(this.#failures.values())].map((cause) => ({ cause, kinds: kinds.filter((kind) => this.#failures.get(kind) === cause) }));
  }

  /** Opens the microphone, and the camera unless it was turned off. */
  start() {
    return this.#open(this.#cameraOff ? ["audio"] : ["audio", "video"]);
  }

  /**
   * Opens devices behind one permission prompt at most, and keeps whichever works.
   * @param {Kind[]} kinds audio first
   */
  async #open(kinds) {
    const wanted = this.#beginRequest(kinds);
    if (kinds.length > 1) {
      // A request for both devices fails or waits as a whole, so it is used only if both have the same permission.
      const { audio, video } = await permissions();
      // Browsers handle requests in order, so the one that brings up a prompt goes last.
      if (audio !== video) return this.#openEach(audio === "prompt" ? wanted().reverse() : wanted());
    }
    const asked = wanted();
    if (asked.length === 0) return;
    try {
      const stream = await navigator.mediaDevices.getUserMedia(Object.fromEntries(asked.map((kind) => [kind, this.#wish(kind)])));
      for (const track of stream.getTracks()) {
        const kind = wanted().find((each) => each === track.kind);
        if (kind) this.#keep(kind, track, asked);
        else track.stop();
      }
      this.#changed();
    } catch (error) {
      const [kind] = wanted();
      if (!kind) return;
      if (asked.length > 1) return this.#salvage(wanted, refusalIn(error));
      if (this.chosen[kind] && isAbsence(error)) return this.choose(kind, "");
      const cause = await whyNotOpened(kind, error);
      this.#fail(wanted(), cause);
    }
  }

  /** @param {Kind[]} kinds */
  async #openEach(kinds) {
    await Promise.all(kinds.map((kind) => this.#open([kind])));
  }

  /**
   * Opens the devices one by one after a request for both has failed. If the person refused, it opens only those that need no prompt.
   * @param {() => Kind[]} wanted
   * @param {Cause | null} refusal
   */
  async #salvage(wanted, refusal) {
    if (refusal) {
      const states = await permissions();
      this.#fail(wanted().filter((kind) => states[kind] !== "granted"), refusal);
    }
    await this.#openEach(wanted());
  }

  /**
   * Closes devices, and marks them as waiting. A phone cannot open its second camera while the first runs.
   * @param {Kind[]} kinds
   * @returns {() => Kind[]} returns the kinds for which this is still the newest request
   */
  #beginRequest(kinds) {
    const request = {};
    for (const kind of kinds) {
      this.#release(kind);
      this.#pending.set(kind, request);
    }
    this.#changed();
    return () => kinds.filter((kind) => this.#pending.get(kind) === request);
  }

  /** @param {Kind} kind */
  #wish(kind) {
    const wish = kind === "audio" && this.music ? musicWish : wishes[kind];
    return { ...wish, ...(this.chosen[kind] && { deviceId: { exact: this.chosen[kind] } }) };
  }

  /** Tries again whatever has failed. */
  retry() {
    return this.#open([...this.#failures.keys()].sort());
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
    this.#silenced = this.state("audio") !== "off";
    remember("microphone", this.#silenced ? "off" : "on");
    if (!this.#inUse("audio")) return this.#open(["audio"]);
    if (this.tracks.audio) this.tracks.audio.enabled = !this.#silenced;
    this.#changed();
  }

  /** Reopens the microphone, because a browser fixes the audio processing when it opens one. */
  async toggleMusic() {
    this.music = !this.music;
    if (this.#inUse("audio")) return this.#open(["audio"]);
    this.#changed();
  }

  /** A camera that is off is closed, so that its light goes out. */
  async toggleCamera() {
    this.#cameraOff = this.#inUse("video");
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
   * A device that is still opening counts as in use, so that a press on its button turns it off.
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
   * @param {Kind[]} together the kinds that were requested with it
   */
  #keep(kind, track, together) {
    const { deviceId } = track.getSettings(); // read now, because an ended track may no longer report it
    this.#pending.delete(kind);
    this.tracks[kind] = track;
    if (kind === "audio") track.enabled = !this.#silenced;
    track.onended = () => this.#lose(kind, deviceId, together);
    // These fire when the operating system pauses or resumes a device, as for a phone call.
    track.onmute = track.onunmute = () => {
      if (this.tracks[kind] !== track) return;
      if (track.muted) return this.#report([kind], "paused");
      this.#failures.delete(kind);
      this.#changed();
    };
    if (track.muted) this.#report([kind], "paused");
  }

  /**
   * @param {Kind} kind whose track has ended by itself
   * @param {string | undefined} deviceId
   * @param {Kind[]} together the kinds that were requested with it
   */
  async #lose(kind, deviceId, together) {
    const wanted = this.#beginRequest([kind]);
    const states = await permissions();
    const cause = await whyEnded(kind, deviceId, states[kind]);
    // When one permission is revoked, Chromium ends every track of the same request.
    if (states[kind] === "granted" && together.some((each) => states[each] !== "granted")) await this.#open(wanted());
    else this.#fail(wanted(), cause);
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
   * @param {Cause} cause
   */
  #fail(kinds, cause) {
    for (const kind of kinds) this.#release(kind);
    if (kinds.length > 0) this.#report(kinds, cause);
  }

  /**
   * @param {Kind[]} kinds
   * @param {Cause} cause
   */
  #report(kinds, cause) {
    for (const kind of kinds) this.#failures.set(kind, cause);
    this.#changed();
    this.dispatchEvent(new CustomEvent("trouble", { detail: { kinds, cause } }));
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}
