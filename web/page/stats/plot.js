// One figure over the last minute.

import { find, make, write } from "../ui/dom.js";

/** @typedef {[number, number]} Point */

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
   * @param {number} least the scale reaches at least this value, so that noise is not magnified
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
    // The line breaks where values are missing.
    /** @type {Point[][]} */
    const stretches = [[]];
    this.#values.forEach((each, i) => {
      if (Number.isNaN(each)) stretches.push([]);
      else stretches.at(-1)?.push([((first + i) * 100) / (samples - 1), 98 - (each * 96) / top]);
    });
    find(this.element, "svg", SVGElement).replaceChildren(...stretches.filter(({ length }) => length > 1).flatMap(shapes));
    write(find(this.element, "b", HTMLElement), Number.isNaN(value) ? "–" : `${value.toFixed(0)} ${this.#unit}`);
    write(find(this.element, "small", HTMLElement), `0 to ${top}, last minute`);
  }
}

/**
 * A line, and the area under it.
 * @param {Point[]} points
 */
function shapes(points) {
  const base = [[points.at(-1)?.[0], 100], [points[0]?.[0], 100]];
  return Object.entries({ polygon: [...points, ...base], polyline: points }).map(([name, corners]) => {
    const shape = document.createElementNS("http://www.w3.org/2000/svg", name);
    shape.setAttribute("points", corners.join(" "));
    return shape;
  });
}
