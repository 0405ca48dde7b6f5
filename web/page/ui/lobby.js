// The lobby: learn whose call it is, see and hear oneself, choose devices and a name, then join or watch.

import { recall, remember } from "../storage.js";
import { makeChoices } from "./choices.js";
import { find, head, isolate, make, removeAll, show, write } from "./dom.js";
import { wirePreview } from "./preview.js";
import { wireSwitches } from "./switches.js";

/** @import { Devices } from "../media/devices.js" */
/** @import { Loudspeaker } from "../media/loudspeaker.js" */
/** @import { Sight } from "../protocol/peek.js" */
/** @typedef {{name: string, watch: boolean}} Choice */

/** @type {Record<string, [string, string] | undefined>} */
const doors = {
  away: ["The host is not here yet", "You can go ahead, and wait. The call starts by itself when they come."],
  knock: ["You will knock first", "The host sees your name and decides."],
  locked: ["This call is locked", "You can go on once the host unlocks it."],
};

export class Lobby {
  #view = make("lobby");
  #devices;

  /**
   * @param {Devices | null} devices null for a link that only lets one watch
   * @param {Loudspeaker} loudspeaker
   * @param {AbortSignal} signal ends the wiring
   */
  constructor(devices, loudspeaker, signal) {
    const view = this.#view;
    this.#devices = devices;
    write(find(view, "h1", HTMLElement), devices ? "Ready for the call?" : "You are invited to a call");
    write(
      find(view, ".lead", HTMLElement),
      devices ? "Nobody sees or hears you until you join." : "This link lets you see and hear the call. Your camera and microphone stay off.",
    );
    removeAll(view, devices ? ".watching" : ".sending");
    const actions = find(view, ".actions", HTMLElement);
    if (devices) {
      wireSwitches(view, devices, signal);
      wirePreview(view, devices, signal);
      actions.before(makeChoices(devices, loudspeaker, signal));
    } else {
      view.classList.add("watch-only");
      find(view, "#watch", HTMLElement).classList.add("primary");
    }
    const name = find(view, "#name", HTMLInputElement);
    name.value = recall("name", "localStorage");
    /** @type {Promise<Choice>} */
    this.chosen = new Promise((resolve) => {
      find(view, "form", HTMLFormElement).onsubmit = (event) => {
        event.preventDefault();
        if (actions.hidden) return; // Enter still submits
        remember("name", name.value, "localStorage");
        resolve({ name: name.value.trim(), watch: !devices || event.submitter?.id === "watch" });
      };
    });
  }

  /** Shows the lobby and asks for the devices, unless that has been done. */
  open() {
    if (this.#view.isConnected) return;
    void this.#devices?.start();
    show(this.#view);
  }

  /**
   * Says what is known of the host, and opens the lobby.
   * @param {Sight} sight
   * @param {boolean} admitted whether the door does not apply
   */
  tell(sight, admitted) {
    /** @param {string} selector */
    const part = (selector) => find(this.#view, selector, HTMLElement);
    const about = sight === "away" ? null : sight;
    if (about?.name) head(this.#view, `${isolate(about.name)}’s call`);
    if (about?.room) write(part("#room"), `Room ${isolate(about.room)}`);
    const door = sight === "away" ? sight : (!admitted && about?.door) || "open";
    const [title = "", advice = ""] = doors[door] ?? [];
    write(part("#door strong"), title);
    write(part("#door p"), advice);
    part("#door").hidden = !title;
    part(".actions").hidden = door === "locked";
    this.open();
  }
}
