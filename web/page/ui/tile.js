// One camera or screen, with its name and marks.

import { Level } from "../media/level.js";
import { Player } from "../media/player.js";
import { badge, find, make, write } from "./dom.js";

/**
 * @typedef {object} Subject
 * @property {number} id the member's id for a camera, its negative for a screen share, and 0 for the self view
 * @property {string} name
 * @property {boolean} host
 * @property {boolean} idle whether it is a screen that is not being shared
 * @property {boolean} mirrored
 * @property {boolean} muted
 * @property {boolean} cameraOff
 * @property {string} problem why no media comes, or empty
 * @property {MediaStream | null} stream what to play
 * @property {MediaStreamTrack | null} voice what to measure
 */

/** About 43 dB below full scale: louder than a quiet room, and quieter than a soft voice. */
const speechLevel = 0.28;
/** The active speaker mark stays on for this many milliseconds, to bridge the gaps between words. */
const speechHold = 800;

export class Tile {
  element = make("tile");
  #video = find(this.element, "video", HTMLVideoElement);
  #level = new Level();
  #spokeAt = -Infinity;

  /**
   * @param {Subject} subject
   * @param {() => void} changed called when the video's aspect ratio or the player's state changes
   * @param {() => void} pin called at a press of the pin
   */
  constructor(subject, changed, pin) {
    const { element } = this;
    this.subject = subject;
    this.player = new Player(this.#video, changed);
    this.#video.onresize = changed;
    find(element, ".pin", HTMLElement).onclick = pin;
    find(element, ".caption", HTMLElement).prepend(badge(subject.host));
    element.style.setProperty("--hue", String((Math.abs(subject.id) * 97 + 70) % 360));
    element.classList.toggle("self", subject.id === 0);
    element.classList.toggle("screen", subject.id < 0);
  }

  /** The tile's name for use in a sentence. */
  get label() {
    const { id, name } = this.subject;
    return id < 0 ? `${name}’s screen` : id === 0 ? `${name} (you)` : name;
  }

  /** Width over height. */
  get ratio() {
    const { videoWidth, videoHeight } = this.#video;
    return videoWidth && videoHeight ? Math.min(Math.max(videoWidth / videoHeight, 0.5), 2.4) : 16 / 9;
  }

  /** @param {Subject} subject */
  draw(subject) {
    const { element } = this;
    if (subject.idle && !this.subject.idle) this.player.play(null); // or the next share would start with this one's last frame
    this.subject = subject;
    this.player.play(subject.stream);
    this.#level.follow(subject.muted ? null : subject.voice);
    const blank = this.#video.videoWidth === 0;
    const absence = subject.cameraOff ? "Camera off" : subject.id < 0 && blank ? "Waiting for the screen…" : "";
    write(find(element, ".name", HTMLElement), subject.id < 0 ? subject.name : this.label);
    write(find(element, ".initial", HTMLElement), [...subject.name][0]?.toUpperCase() ?? "");
    write(find(element, ".tile-words", HTMLElement), subject.problem || absence);
    this.#video.setAttribute("aria-label", `Picture of ${this.label}`);
    element.classList.toggle("mirrored", subject.mirrored);
    element.classList.toggle("stalled", subject.problem !== "");
    element.classList.toggle("muted", subject.muted);
    element.classList.toggle("pictureless", subject.cameraOff || blank);
  }

  /**
   * @param {number} number the key that pins it, or 0 where a pin would change nothing
   * @param {boolean} pinned
   */
  offerPin(number, pinned) {
    const button = find(this.element, ".pin", HTMLElement);
    const action = pinned ? "Unpin" : "Pin";
    const keys = [...(number <= 9 ? [number] : []), ...(pinned ? [0] : [])];
    button.hidden = number === 0;
    button.title = keys.length > 0 ? `${action} (${keys[0]})` : action;
    button.setAttribute("aria-keyshortcuts", keys.join(" "));
    write(find(button, "span", HTMLElement), `${action} ${this.label}`);
    this.element.classList.toggle("pinned", pinned);
  }

  /** @param {number} now */
  listen(now) {
    if (this.#level.read() > speechLevel) this.#spokeAt = now;
    this.element.classList.toggle("speaking", now - this.#spokeAt < speechHold);
  }

  close() {
    this.player.play(null);
    this.#level.follow(null);
    this.element.remove();
  }
}
