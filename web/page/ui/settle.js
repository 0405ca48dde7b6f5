// Keeps a tap or click that was meant for what has just gone from pressing whatever took its place.

/** In milliseconds. The halves of a double tap or double click are up to 500 ms apart. */
const stillness = 600;

/** The events by which a finger or a mouse button goes down or comes up. */
const presses = ["pointerdown", "pointerup"];

/**
 * Lets no pointer reach a view until none has gone down or up for a moment. Keys and screen readers work at once.
 * @param {HTMLElement} view
 */
export function settle(view) {
  const over = new AbortController();
  const { signal } = over;
  let timer = 0;
  const end = () => {
    view.classList.remove("settling");
    over.abort();
  };
  const wait = () => {
    clearTimeout(timer);
    if (!signal.aborted) timer = setTimeout(end, stillness);
  };
  view.classList.add("settling"); // style/base.css does the rest
  for (const type of presses) addEventListener(type, wait, { signal });
  // Or the press would take the focus from the heading, and select text.
  addEventListener("mousedown", (event) => event.preventDefault(), { signal });
  // The time counts from when the view can be seen, which on a slow phone is much later.
  requestAnimationFrame(wait);
}
