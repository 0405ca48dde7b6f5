// Keyboard shortcuts. Each letter presses the button that names it in aria-keyshortcuts.
//
// Someone who types a sentence with the chat closed hits these keys too, and Space or Enter presses the
// button that has the focus. So a button that would start sending audio or video is marked data-exposes,
// and reacts to a key only if there is no typing just before it or after it.

// The pauses in typing that such a key needs, in milliseconds. pauseAfter delays the button, and so is shorter.
const pauseBefore = 1500;
const pauseAfter = 700;

/** The keys that count as typing, besides characters. The last two come from accents and input methods. */
const typingKeys = ["Enter", "Backspace", "Dead", "Process"];

/**
 * @param {HTMLElement} view
 * @param {(text: string) => void} say
 * @param {AbortSignal} signal removes the listeners
 */
export function wireKeys(view, say, signal) {
  /**
   * The last key of typing, and the button that it pressed.
   * @type {{time: number, pressed?: HTMLButtonElement} | null}
   */
  let last = null;
  /** The timer of a key that waits to see whether typing follows. */
  let waiting = 0;
  let toldAt = -Infinity;

  const forget = () => {
    clearTimeout(waiting);
    waiting = 0;
    last = null;
  };
  /** @param {number} now */
  const explain = (now) => {
    if (now - toldAt < 5000) return; // once for a sentence
    toldAt = now;
    say("While you type, keys turn nothing on. T opens the chat.");
  };
  /** @param {KeyboardEvent} event */
  const press = (event) => {
    const { key, timeStamp: now } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key === "Tab" || key === "Escape") return forget();
    if (key?.length !== 1 && !typingKeys.includes(key)) return; // autofill sends events without a key
    const button = buttonFor(view, event);
    // A held key presses once.
    if (event.repeat) return button && event.preventDefault();

    // Pressing the same key again is not typing, so that someone can mute for a cough and unmute at once.
    const alone = !last || now - last.time > pauseBefore || last.pressed === button;
    if (waiting) explain(now);
    forget();
    last = { time: now };
    if (!button) return;
    event.preventDefault();
    if (!button.hasAttribute("data-exposes")) {
      last.pressed = button;
      activate(view, button, key);
    } else if (alone) {
      waiting = setTimeout(() => {
        forget();
        if (button.hasAttribute("data-exposes")) button.click();
      }, pauseAfter);
    } else {
      explain(now);
    }
  };
  document.addEventListener("keydown", press, { signal });
  document.addEventListener("pointerdown", forget, { signal });
  signal.addEventListener("abort", forget);
}

/**
 * @param {HTMLElement} view
 * @param {KeyboardEvent} event
 */
function buttonFor(view, { key, target }) {
  if (key === " " || key === "Enter") return target instanceof HTMLButtonElement ? target : undefined;
  const letter = key.toUpperCase();
  // A select uses letters to find an entry. It keeps the focus after a choice, so M and V must still mute and stop the camera.
  if (target instanceof HTMLInputElement || (target instanceof HTMLSelectElement && letter !== "M" && letter !== "V")) return;
  return [...view.querySelectorAll("button")].find((each) => !each.hidden && each.getAttribute("aria-keyshortcuts")?.split(" ").includes(letter));
}

/**
 * Presses a button. If the chat is already open, T focuses its field and does not close it.
 * @param {HTMLElement} view
 * @param {HTMLButtonElement} button
 * @param {string} key
 */
function activate(view, button, key) {
  const field = key.toUpperCase() === "T" ? view.querySelector("#message") : null;
  if (field instanceof HTMLElement && field.offsetParent) field.focus();
  else button.click();
}
