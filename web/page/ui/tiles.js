// The stage: a tile for each camera and screen, and which of them are large.

import { arrange, inset, sideShares } from "./layout.js";
import { Tile } from "./tile.js";

/** @import { Size } from "../protocol/signalling.js" */
/** @import { Layout } from "./layout.js" */
/** @import { Place } from "./selfview.js" */
/** @import { Subject } from "./tile.js" */

/** Room for the ring around a speaker, in pixels. */
const margin = 4;

export class Tiles {
  /** @type {Map<number, Tile>} */
  #tiles = new Map();
  /** @type {Tile | undefined} */
  #pinned;
  /** The name of the pinned member. The pin follows the name, because a member gets a new tile after a reload or a restart of the host. */
  #pinnedFace = "";
  /**
   * The screens that are being shared, the newest last.
   * @type {Set<Tile>}
   */
  #screens = new Set();
  /** @type {Place} */
  #place = "usual";
  #list;
  #events;
  #observer = new ResizeObserver(() => this.#arrange());
  #timer = setInterval(() => this.#tiles.forEach((tile) => tile.listen(performance.now())), 100);

  /**
   * @param {HTMLElement} list
   * @param {object} events
   * @param {() => void} events.changed asks for another draw
   * @param {(id: number, box: Size) => void} events.shown gives a tile's size in device pixels
   * @param {(text: string) => void} events.say
   */
  constructor(list, events) {
    this.#list = list;
    this.#events = events;
    this.#observer.observe(list);
  }

  get blocked() {
    return [...this.#tiles.values()].some((tile) => tile.player.blocked);
  }

  unblock() {
    for (const tile of this.#tiles.values()) tile.player.start();
  }

  /** @param {Place} place */
  placeSelf(place) {
    this.#place = place;
    if (this.#pinned?.subject.id === 0) this.#pinned = undefined;
    this.#arrange();
  }

  /**
   * @param {Subject[]} subjects
   * @param {string} loudspeaker
   */
  draw(subjects, loudspeaker) {
    for (const [id, tile] of this.#tiles) {
      if (subjects.some((subject) => subject.id === id)) continue;
      tile.close();
      this.#tiles.delete(id);
      this.#screens.delete(tile);
    }
    for (const subject of subjects) {
      const tile = this.#tiles.get(subject.id) ?? this.#add(subject);
      tile.draw(subject);
      tile.player.playOn(loudspeaker);
      if (subject.id < 0 && !subject.idle) this.#screens.add(tile);
      else this.#screens.delete(tile);
    }
    this.#arrange();
  }

  close() {
    clearInterval(this.#timer);
    this.#observer.disconnect();
    this.draw([], "");
  }

  /** @param {Subject} subject */
  #add(subject) {
    const tile = new Tile(subject, this.#events.changed, () => {
      this.#pinned = this.#pinned === tile ? undefined : tile;
      this.#pinnedFace = this.#pinned && tile.subject.id > 0 ? tile.subject.name : "";
      this.#events.say(this.#pinned ? `Pinned ${tile.label}` : "Unpinned");
      this.#arrange();
    });
    this.#tiles.set(subject.id, tile);
    // Cameras come first, so that their number keys do not change when a screen is shared.
    this.#list.insertBefore(tile.element, subject.id < 0 ? null : this.#list.querySelector(".self, .screen"));
    return tile;
  }

  #arrange() {
    const all = [...this.#list.children].flatMap((element) => [...this.#tiles.values()].filter((tile) => tile.element === element));
    const visible = all.filter(({ subject }) => !subject.idle && !(subject.id === 0 && this.#place === "hidden"));
    const candidates = visible.filter(({ subject }) => !this.#pinnedFace || (subject.id > 0 && subject.name === this.#pinnedFace));
    if (!this.#pinned || !candidates.includes(this.#pinned)) this.#pinned = this.#pinnedFace ? candidates[0] : undefined;
    const layout = this.#layOut(visible);
    for (const tile of all) {
      const box = layout.get(tile);
      tile.element.hidden = !box;
      tile.offerPin(box && (visible.length > 1 || tile === this.#pinned) ? visible.indexOf(tile) + 1 : 0, tile === this.#pinned);
      if (!box) continue;
      for (const [name, value] of Object.entries(box)) tile.element.style.setProperty(name, `${Math.round(value)}px`);
      this.#events.shown(tile.subject.id, { width: Math.round(box.width * devicePixelRatio), height: Math.round(box.height * devicePixelRatio) });
    }
  }

  /**
   * A screen takes the large place. Beside it stands the pinned face, or else its presenter's.
   * @param {Tile[]} visible
   * @returns {Layout}
   */
  #layOut(visible) {
    const stage = { left: margin, top: margin, width: this.#list.clientWidth - 2 * margin, height: this.#list.clientHeight - 2 * margin };
    const pinned = this.#pinned;
    const screen = pinned && this.#screens.has(pinned) ? pinned : [...this.#screens].at(-1);
    const large = screen ?? pinned;
    const presenter = visible.find(({ subject }) => screen && subject.id === -screen.subject.id && !subject.cameraOff);
    const second = large === pinned ? undefined : (pinned ?? presenter);

    const self = visible.find((tile) => tile.subject.id === 0 && tile !== pinned);
    const others = visible.filter((tile) => tile !== self);
    const sole = others.length === 1 ? others[0] : undefined;
    const corner = this.#place !== "usual" ? this.#place : sole && stage.width > stage.height ? "bottom right" : "";
    const rest = (corner ? others : visible).filter((tile) => tile !== large && tile !== second);
    const layout = arrange(stage, { large, second, rest }, sideShares[!second ? "strip" : pinned ? "pinned" : "presenter"]);
    if (self && corner) {
      // The self view goes in the video's corner only if video and stage are both landscape. Otherwise the stage has room around the video.
      const picture = sole && sole.ratio > 1 && stage.width > stage.height ? layout.get(sole) : undefined;
      layout.set(self, inset(picture ?? stage, self, corner));
    }
    for (const tile of visible) {
      tile.element.classList.toggle("large", tile === large);
      tile.element.classList.toggle("inset", tile === self && corner !== "");
    }
    return layout;
  }
}
