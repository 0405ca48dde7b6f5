// The panels beside the stage, of which one is open at a time.

import { dress, find, make } from "./dom.js";

/** The id of each panel's button, with its icon and name. */
const faces = { chat: ["chat", "Chat"], devices: ["sliders", "Devices"], statistics: ["chart", "Statistics"] };

/** @typedef {keyof faces} Name */

/** Fires "change". */
export class Panels extends EventTarget {
  /** @type {Name | null} */
  open = null;
  #view;

  /**
   * @param {HTMLElement} view
   * @param {AbortSignal} signal removes the listeners
   */
  constructor(view, signal) {
    super();
    this.#view = view;
    for (const name of /** @type {Name[]} */ (Object.keys(faces))) {
      const { button, panel } = this.#parts(name);
      const closer = make("closer");
      button.onclick = () => this.#set(this.open === name ? null : name);
      closer.onclick = () => this.#set(null);
      panel.prepend(closer);
    }
    // While an input method is composing, Escape belongs to it.
    document.addEventListener("keydown", (event) => event.key === "Escape" && !event.isComposing && this.#set(null), { signal });
    this.#set(null);
  }

  /**
   * @param {Name} name
   * @param {boolean} useful whether the panel has anything to show
   */
  offer(name, useful) {
    this.#parts(name).button.hidden = !useful;
    if (!useful && this.open === name) this.#set(null);
  }

  /** @param {Name} name */
  #parts(name) {
    const button = find(this.#view, `#${name}`, HTMLButtonElement);
    return { button, panel: find(this.#view, `#${button.getAttribute("aria-controls")}`, HTMLElement) };
  }

  /** @param {Name | null} open */
  #set(open) {
    this.open = open;
    for (const [name, [icon = "", label = ""]] of Object.entries(faces)) {
      const { button, panel } = this.#parts(/** @type {Name} */ (name));
      const chosen = name === open;
      // On a narrow screen the button may be in the closed menu.
      if (!open && panel.contains(document.activeElement)) (button.offsetParent ? button : find(this.#view, "#more", HTMLElement)).focus();
      panel.hidden = !chosen;
      button.setAttribute("aria-expanded", String(chosen));
      dress(button, icon, label, chosen ? "on" : undefined);
      if (chosen) (panel.querySelector("input") ?? panel).focus();
    }
    this.dispatchEvent(new Event("change"));
  }
}
