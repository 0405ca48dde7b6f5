// One person's picture, name and marks.

import { Level } from "../media/level.js";
import { Player } from "../media/player.js";
import { find, make, write } from "./dom.js";

/**
 * @typedef {object} Person
 * @property {number} id
 * @property {string} name
 * @property {boolean} self
 * @property {boolean} mirrored
 * @property {boolean} muted
 * @property {boolean} cameraOff
 * @property {string} problem why no media comes, or empty
 * @property {MediaStream | null} stream what to play
 * @property {MediaStreamTrack | null} voice what to measure
 */

/** About 43 dB below full scale: over a quiet room, under a soft voice. */
const speechLevel = 0.28;
/** The mark outlasts the gaps between words by this many milliseconds. */
const speechHold = 800;

export class Tile {
  element = make("tile");
  #video = find(this.element, "video", HTMLVideoElement);
  #level = new Level();
  #spokeAt = -Infinity;

  /**
   * @param {string} loudspeaker
   * @param {() => void} changed called when the picture's shape or the player's state changes
   */
  constructor(loudspeaker, changed) {
    this.player = new Player(this.#video, loudspeaker, changed);
    this.#video.onresize = changed;
  }

  /** Width over height. */
  get ratio() {
    const { videoWidth, videoHeight } = this.#video;
    return videoWidth && videoHeight ? Math.min(Math.max(videoWidth / videoHeight, 0.5), 2.4) : 16 / 9;
  }

  /** @param {Person} person */
  draw(person) {
    const { element } = this;
    this.player.play(person.stream);
    this.#level.follow(person.muted ? null : person.voice);
    const label = person.self ? `${person.name} (you)` : person.name;
    write(find(element, ".name", HTMLElement), label);
    write(find(element, ".initial", HTMLElement), [...person.name][0]?.toUpperCase() ?? "");
    write(find(element, ".tile-words", HTMLElement), person.problem || (person.cameraOff ? "Camera off" : ""));
    this.#video.setAttribute("aria-label", `Picture of ${label}`);
    element.style.setProperty("--hue", String((person.id * 97 + 70) % 360));
    element.style.setProperty("--ratio", String(this.ratio));
    element.classList.toggle("self", person.self);
    element.classList.toggle("mirrored", person.mirrored);
    element.classList.toggle("stalled", person.problem !== "");
    element.classList.toggle("muted", person.muted);
    element.classList.toggle("pictureless", person.cameraOff || this.#video.videoWidth === 0);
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
