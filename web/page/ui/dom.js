// Typed access to the templates and elements of index.html.

import { settle } from "./settle.js";

/**
 * @template {Element} T
 * @param {ParentNode} root
 * @param {string} selector
 * @param {new () => T} type
 * @returns {T}
 */
export function find(root, selector, type) {
  const element = root.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`the page lacks ${selector}`);
  return element;
}

/** @param {string} template its id */
function copyOf(template) {
  return document.importNode(find(document, `template#${template}`, HTMLTemplateElement).content, true);
}

/**
 * Makes a copy of a template's one element.
 * @param {string} template its id
 */
export function make(template) {
  return find(copyOf(template), "*", HTMLElement);
}

/**
 * Replaces the view, and moves the focus to its heading so that a screen reader announces it.
 * @param {HTMLElement} view
 */
export function show(view) {
  const main = find(document, "main", HTMLElement);
  if (main.querySelector("h1")) settle(view); // not for the first view, which replaces nothing
  main.replaceChildren(view);
  const heading = find(view, "h1", HTMLElement);
  document.title = `${heading.textContent} · confer`;
  heading.focus({ preventScroll: true });
}

/**
 * Gives a view another heading, which is also the page's title.
 * @param {HTMLElement} view
 * @param {string} text
 */
export function head(view, text) {
  write(find(view, "h1", HTMLElement), text);
  if (view.isConnected && !document.title.startsWith(text)) document.title = `${text} · confer`;
}

/**
 * Isolates a name, so that right-to-left text in it cannot reorder the sentence around it.
 * @param {string} name
 */
export function isolate(name) {
  return `\u2068${name}\u2069`;
}

/**
 * The mark before a name. The host's is a badge that text cannot imitate. A guest's is a word that only screen
 * readers speak, so that a guest's name cannot sound like the host's badge.
 * @param {boolean} host
 */
export function badge(host) {
  return make(host ? "host-badge" : "guest-badge");
}

/**
 * Sets text only if it differs, because a screen reader repeats a live region at every write.
 * @param {Element} element
 * @param {string} text
 */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {ParentNode} root
 * @param {string} selector
 */
export function removeAll(root, selector) {
  for (const element of root.querySelectorAll(selector)) element.remove();
}

/**
 * Gives a round button its icon and its name, which is also its tip.
 * @param {HTMLButtonElement} button
 * @param {string} icon
 * @param {string} name
 * @param {"on" | "off" | "waiting"} [look]
 */
export function dress(button, icon, name, look) {
  if (!button.firstChild) button.append(copyOf("button-face"));
  find(button, "use", SVGUseElement).setAttribute("href", `#icon-${icon}`);
  const tip = find(button, ".tip", HTMLElement);
  write(tip, name);
  const key = button.getAttribute("aria-keyshortcuts")?.[0];
  if (key) tip.dataset.key = key;
  for (const each of ["on", "off", "waiting"]) button.classList.toggle(each, look === each);
}
