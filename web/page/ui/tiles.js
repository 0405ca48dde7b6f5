// The grid: a tile for each person, as large as the stage allows.

import { Tile } from "./tile.js";

/** @import { Person } from "./tile.js" */

/** In pixels, as in style/tiles.css. */
const gap = 12;
/** Room for the ring around a speaker. */
const margin = 8;

export class Tiles {
  /** @type {Map<number, Tile>} */
  #tiles = new Map();
  #list;
  #loudspeaker;
  #changed;
  #observer = new ResizeObserver(() => this.#arrange());
  #timer = setInterval(() => this.#tiles.forEach((tile) => tile.listen(performance.now())), 100);

  /**
   * @param {HTMLElement} list
   * @param {string} loudspeaker
   * @param {() => void} changed asks for another draw
   */
  constructor(list, loudspeaker, changed) {
    this.#list = list;
    this.#loudspeaker = loudspeaker;
    this.#changed = changed;
    this.#observer.observe(list);
  }

  get blocked() {
    return [...this.#tiles.values()].some((tile) => tile.player.blocked);
  }

  unblock() {
    for (const tile of this.#tiles.values()) tile.player.start();
  }

  /** @param {Person[]} people */
  draw(people) {
    for (const [id, tile] of this.#tiles) {
      if (people.some((person) => person.id === id)) continue;
      tile.close();
      this.#tiles.delete(id);
    }
    for (const person of people) (this.#tiles.get(person.id) ?? this.#add(person.id)).draw(person);
    this.#arrange();
  }

  close() {
    clearInterval(this.#timer);
    this.#observer.disconnect();
    this.draw([]);
  }

  /** @param {number} id */
  #add(id) {
    const tile = new Tile(this.#loudspeaker, this.#changed);
    this.#tiles.set(id, tile);
    this.#list.insertBefore(tile.element, this.#list.querySelector(".self"));
    return tile;
  }

  #arrange() {
    const width = this.#list.clientWidth - margin;
    const height = this.#list.clientHeight - margin;
    const tiles = [...this.#tiles.values()];
    const self = tiles.find((tile) => tile.element.classList.contains("self"));
    const others = tiles.filter((tile) => tile !== self);
    const inset = others.length === 1 && width > height;
    self?.element.classList.toggle("inset", inset);
    const ratios = (self && !inset ? [...others, self] : others).map((tile) => tile.ratio);
    const size = tallestFit(ratios, width, height);
    const [ratio = 1] = ratios;
    const pixels = {
      "--height": size,
      "--inset-height": Math.max(64, size / 4.5),
      // An upright picture leaves room beside it.
      "--inset-right": ratio > 1 ? (width + margin - ratio * size) / 2 : 0,
      "--inset-bottom": (height + margin - size) / 2,
    };
    for (const [name, value] of Object.entries(pixels)) this.#list.style.setProperty(name, `${value}px`);
  }
}

/**
 * The greatest height at which tiles of these shapes, wrapped into rows, fit an area.
 * @param {number[]} ratios
 * @param {number} width
 * @param {number} height
 */
function tallestFit(ratios, width, height) {
  let size = Math.floor(Math.min(height, width / Math.max(1 / 2, ...ratios)));
  for (; size > 1; size--) {
    let rows = 1;
    let used = -gap;
    for (const ratio of ratios) {
      used += gap + ratio * size;
      if (used > width) [rows, used] = [rows + 1, ratio * size];
    }
    if (rows * (size + gap) - gap <= height) break;
  }
  return size;
}
