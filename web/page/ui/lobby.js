// The lobby: learn whose call it is, see and hear oneself, choose devices and a name, then join or watch.

import { recall, remember } from "../storage.js";
import { makeChoices } from "./choices.js";
import { find, head, isolate, make, removeAll, show, write } from "./dom.js";
import { wirePreview } from "./preview.js";
import { wireSwitches } from "./switches.js";

/** @import { Devices } from "../media/devices.js" */
/** @import { Loudspeaker } from "../media/loudspeaker.js" */
/** @import { About } from "../protocol/signalling.js" */
/** @import { Sight } from "../protocol/peek.js" */
/** @typedef {{name: string, watch: boolean}} Choice */

/** @typedef {keyof typeof doors} Door */
const doors = {
  open: ["", ""],
  early: ["The host is not here yet", "You can go ahead, and wait. The call starts by itself if they come in the next few minutes."],
  gone: ["The host has gone", "You can wait here for the next call in this room."],
  unreachable: ["The host cannot be reached", "The call may be over, or your connection may be down."],
  knock: ["You will knock first", "The host sees your name and decides."],
  knockToJoin: ["To join, you will knock first", "The host has let you in only to watch."],
  locked: ["This call is locked", "You can go on once the host unlocks it."],
  lockedToJoin: ["This call is locked", "You can go on watching, and join once the host unlocks it."],
};

/**
 * @param {About} about
 * @param {boolean} mayJoin false for a link that only lets one watch
 * @returns {Door}
 */
function doorFor({ door = "open", stay }, mayJoin) {
  if (door === "open" || stay === "participant" || (stay === "watcher" && !mayJoin)) return "open";
  return stay === "watcher" ? `${door}ToJoin` : door;
}

export class Lobby {
  #view = make("lobby");
  #devices;
  #sawHost = false;

  /**
   * @param {Devices | null} devices null for a link that only lets one watch
   * @param {Loudspeaker} loudspeaker
   * @param {AbortSignal} signal removes the listeners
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
        if (actions.hidden || event.submitter?.hidden) return; // Enter still submits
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
   * @param {boolean} lasting whether the link is a room's
   */
  tell(sight, lasting) {
    if (sight === "away") {
      this.#describe(!lasting ? "unreachable" : this.#sawHost ? "gone" : "early", false);
    } else if (sight !== "busy") {
      this.#sawHost = true;
      if (sight.name) head(this.#view, `${isolate(sight.name)}’s call`);
      if (sight.room) write(this.#part("#room"), `Room ${isolate(sight.room)}`);
      this.#describe(doorFor(sight, this.#devices !== null), sight.recording ?? false);
    }
    this.open();
  }

  /**
   * @param {Door} door
   * @param {boolean} recorded
   */
  #describe(door, recorded) {
    const [title = "", advice = ""] = doors[door];
    write(this.#part("#door strong"), title);
    write(this.#part("#door p"), advice);
    this.#part("#door").hidden = !title;
    this.#part("#recorded").hidden = !recorded;
    this.#part(".actions").hidden = door === "locked";
    if (this.#devices) this.#part("#join").hidden = door === "lockedToJoin";
  }

  /** @param {string} selector */
  #part(selector) {
    return find(this.#view, selector, HTMLElement);
  }
}
