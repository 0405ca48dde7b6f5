// The button that moves the self view from corner to corner, hides it, and brings it back.

import { recall, remember } from "../storage.js";
import { dress } from "./dom.js";

/** The usual place is among the others, or at the bottom right when there is only one. */
const places = /** @type {const} */ (["usual", "bottom left", "top left", "top right", "hidden"]);

/** @typedef {typeof places[number]} Place */

/**
 * @param {HTMLButtonElement} button
 * @param {(place: Place) => void} put
 * @param {(text: string) => void} say
 */
export function wireSelfView(button, put, say) {
  let place = places.find((each) => each === recall("self view")) ?? "usual";
  const next = () => places[places.indexOf(place) + 1] ?? "usual";
  const draw = () => {
    if (place === "hidden") dress(button, "inset-off", "Show self view", "on");
    else dress(button, "inset", next() === "hidden" ? "Hide self view" : "Move self view");
    put(place);
  };
  button.onclick = () => {
    remember("self view", (place = next()));
    if (place === "hidden") say("Your picture is hidden from you alone.");
    draw();
  };
  draw();
}
