// The token by which a host knows a guest again, after a reload at this end or a restart at that one.

import { recall, remember } from "../storage.js";
import { base32 } from "./link.js";

/** @import { Link } from "./link.js" */
/** @import { Stay } from "./signalling.js" */

export function newToken() {
  return Array.from(crypto.getRandomValues(new Uint8Array(26)), (byte) => base32[byte % 32]).join("");
}

export class Pass {
  #link;

  /** @param {Link} link */
  constructor(link) {
    this.#link = link;
    this.token = recall(`pass ${link.host}`);
    if (!this.token) this.renew();
  }

  /** Gives up any admission, also where the host cannot be told. */
  renew() {
    remember(`pass ${this.#link.host}`, (this.token = newToken()));
    this.stay = "none";
  }

  /** As what the host has let it in by this link. A host of 0.2 does not tell the lobby that itself. */
  get stay() {
    return /** @type {Stay} */ (recall(this.#stayKey) || "none");
  }

  /** @param {Stay} stay */
  set stay(stay) {
    remember(this.#stayKey, stay);
  }

  /** It has enough of the secret to tell one call of a host from its next. */
  get #stayKey() {
    return `stay ${this.#link.host} ${this.#link.secret.slice(0, 6)}`;
  }
}
