// One figure over the last minute.

import { find, make, write } from "../ui/dom.js";

const samples = 60;

export class Plot {
  element = make("plot");
  /** @type {number[]} */
  #values = [];
  #unit;
  #least;

  /**
   * @param {string} title
   * @param {string} unit
   * @param {number} least the lowest top of the scale, so that noise does not look like news
   */
  constructor(title, unit, least) {
    this.#unit = unit;
    this.#least = least;
    write(find(this.element, "span", HTMLElement), title);
    this.add(NaN);
  }

  /** @param {number} value NaN where there is none */
  add(value) {
    this.#values = [...this.#values, value].slice(-samples);
    let top = this.#least;
    while (this.#values.some((each) => each > top)) top *= 2;
    const first = samples - this.#values.length;
    const points = this.#values.flatMap((each, i) =>
      Number.isNaN(each) ? [] : [[((first + i) * 100) / (samples - 1), 98 - (each * 96) / top]],
    );
    const base = points.length > 0 ? [[points.at(-1)?.[0], 100], [points[0]?.[0], 100]] : [];
    find(this.element, "polyline", SVGElement).setAttribute("points", points.join(" "));
    find(this.element, "polygon", SVGElement).setAttribute("points", [...points, ...base].join(" "));
    write(find(this.element, "b", HTMLElement), Number.isNaN(value) ? "–" : `${value.toFixed(0)} ${this.#unit}`);
    write(find(this.element, "small", HTMLElement), `0 to ${top}, last minute`);
  }
}
