// When one view replaces another, keeps a tap or click that was meant for the old one from pressing a button of the new one.

/** In milliseconds. The halves of a double tap or double click are up to 500 ms apart. */
const stillness = 600;

/** The events by which a finger or a mouse button goes down or comes up. */
const presses = ["pointerdown", "pointerup"];

/**
 * Makes a view ignore the pointer until there has been no press or release for a moment. Keys and screen readers work at once.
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
  // Otherwise an ignored press would still take the focus from the heading, and select text.
  addEventListener("mousedown", (event) => event.preventDefault(), { signal });
  // The time counts from when the view can be seen, which on a slow phone is much later.
  requestAnimationFrame(wait);
}
