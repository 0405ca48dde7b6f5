// Keeps a click or a key from landing on a control that it was not meant for.

/** How long a button ignores clicks after the layout has moved it under a resting pointer. */
const STEADY_MS = 1000;

/** @type {{x: number, y: number} | undefined} */
let pointer;
/** @type {{button: Element | null, at: number}} */
let slid = { button: null, at: 0 };

const underPointer = () => (pointer && document.elementFromPoint(pointer.x, pointer.y)?.closest("li button")) ?? null;

/** Makes a change to the page, and notes any person's button that it brings under the pointer.
 * @param {() => void} change */
export function steadily(change) {
  const before = underPointer();
  change();
  const button = underPointer();
  if (button && button !== before) slid = { button, at: performance.now() };
}

export function preventSlips() {
  /** @param {Event} event */
  function drop(event) {
    event.preventDefault();
    event.stopPropagation();
  }
  /** @param {Event} event */
  const buttonOf = (event) => (event.target instanceof Element ? event.target.closest("button, label") : null);

  for (const type of /** @type {const} */ (["pointermove", "pointerdown"])) {
    addEventListener(type, (event) => (pointer = { x: event.clientX, y: event.clientY }), true);
  }
  // Ignore a double click's second click and a held key's repeats: the first may have put another control there.
  addEventListener("click", (event) => {
    const button = buttonOf(event);
    if (button && (event.detail > 1 || (button === slid.button && performance.now() - slid.at < STEADY_MS))) drop(event);
  }, true);
  addEventListener("keydown", (event) => {
    if (event.repeat && event.key === "Enter") drop(event);
  }, true);
}
