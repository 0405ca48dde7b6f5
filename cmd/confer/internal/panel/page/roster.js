// A list of people whose rows stay in place when someone leaves, so that a click never hits the wrong person.

import { make, named, setText } from "./dom.js";

/** @import { Person } from "./api.js" */

/** The row of someone who has left stays, empty, for this long, and then for as long as the pointer is over the list. */
const VACANT_MS = 3000;

/**
 * Newcomers are added at the end, and rows that stay are not touched, so that they keep the focus.
 * @param {HTMLElement} list
 * @param {string} vacancy the text of an empty row
 * @returns {(people: Person[], describe: (person: Person) => string, buttons: (person: Person) => HTMLElement[]) => void}
 */
export function roster(list, vacancy) {
  /** @type {Map<string, HTMLElement>} */
  const rows = new Map();
  /** When each empty row became empty. @type {Map<HTMLElement, number>} */
  const vacant = new Map();

  return (people, describe, buttons) => {
    const present = new Map(people.map((person) => [`${person.id} ${person.name}`, person]));
    for (const [key, row] of rows) {
      if (present.has(key)) continue;
      const place = make("li", "panel-vacant", vacancy);
      place.style.height = `${row.getBoundingClientRect().height}px`;
      row.replaceWith(place);
      rows.delete(key);
      vacant.set(place, performance.now());
    }
    for (const [place, since] of vacant) {
      if (performance.now() - since < VACANT_MS || list.matches(":hover")) continue;
      place.remove();
      vacant.delete(place);
    }
    for (const [key, person] of present) {
      const row = rows.get(key) ?? list.appendChild(make("li", "", make("div", "", ...named(person.id, person.name), make("small", "")), ...buttons(person)));
      rows.set(key, row);
      setText(row.querySelector("small") ?? row, describe(person));
    }
  };
}
