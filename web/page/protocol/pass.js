// The token by which a host knows a guest again, after a reload at this end or a restart at that one.

import { recall, remember } from "../storage.js";
import { base32 } from "./link.js";

/** @import { Link } from "./link.js" */

export class Pass {
  #link;

  /** @param {Link} link */
  constructor(link) {
    this.#link = link;
    const key = `pass ${link.host}`;
    this.token = recall(key) || Array.from(crypto.getRandomValues(new Uint8Array(26)), (byte) => base32[byte % 32]).join("");
    remember(key, this.token);
  }

  /** Whether the host has let it in by this link, and so will again whatever the door. */
  get admitted() {
    return recall(`admitted ${this.#link.host}`) === this.#call;
  }

  set admitted(yes) {
    remember(`admitted ${this.#link.host}`, yes ? this.#call : "");
  }

  /** Enough of the secret to tell one call of a host from its next. */
  get #call() {
    return this.#link.secret.slice(0, 6);
  }
}
