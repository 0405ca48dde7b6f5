// Making and changing elements. Whatever a person wrote goes in as a text node.

import { HOST_ID } from "./api.js";

/** @param {string} id */
export function part(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`The page has no #${id}.`);
  return element;
}

/** @param {string} id */
export const field = (id) => /** @type {HTMLInputElement} */ (part(id));

/** @param {string} tag @param {string} className @param {...(Node | string)} children */
export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

/** Leaves text that has not changed alone, so that a screen reader does not repeat it.
 * @param {Element} element @param {string} text */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Returns a person's id or "Host" tag, and their name. The tag is a separate element, so that no name can imitate it.
 * @param {number} id @param {string} name */
export function named(id, name) {
  return [id === HOST_ID ? make("span", "panel-tag panel-host", "Host") : make("span", "panel-tag", String(id)), make("bdi", "", name)];
}

/**
 * Updates a list to have one child for each item. Children that remain are not touched, so they keep focus and selection.
 * @template T
 * @param {HTMLElement} list
 * @param {T[]} items in an order that does not change
 * @param {(item: T) => string} keyOf
 * @param {(item: T) => HTMLElement} build
 */
export function fill(list, items, keyOf, build) {
  const keys = items.map(keyOf);
  for (const child of [...list.children]) {
    if (!keys.includes(child.getAttribute("data-key") ?? "")) child.remove();
  }
  items.forEach((item, i) => {
    const there = list.children[i] ?? null;
    if (there?.getAttribute("data-key") === keys[i]) return;
    const child = build(item);
    child.dataset.key = keys[i];
    list.insertBefore(child, there);
  });
}

/** Asks before what cannot be undone.
 * @param {string} yes @param {...(Node | string)} question @returns {Promise<boolean>} */
export function ask(yes, ...question) {
  const dialog = /** @type {HTMLDialogElement} */ (part("question"));
  part("question-text").replaceChildren(...question);
  part("yes").textContent = yes;
  part("no").onclick = () => dialog.close();
  dialog.showModal();
  return new Promise((resolve) => {
    // The close event can arrive after the next question has opened, so a yes does not wait for it.
    part("yes").onclick = () => {
      dialog.close();
      resolve(true);
    };
    dialog.onclose = () => dialog.open || resolve(false);
  });
}
