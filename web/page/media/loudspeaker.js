// The choice of loudspeaker, which a watcher has too.

import { recall, remember } from "../storage.js";

/** Fires "change". The choice outlasts a reload. */
export class Loudspeaker extends EventTarget {
  /** A device id, or empty for the default. */
  id = recall("loudspeaker");

  /** @param {string} id */
  choose(id) {
    remember("loudspeaker", (this.id = id));
    this.dispatchEvent(new Event("change"));
  }
}
