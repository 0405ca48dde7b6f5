// The pass: a token by which a host recognises a guest after the page reloads or the host restarts.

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

  /** Draws a new token. That gives up any admission, even if the host cannot be told. */
  renew() {
    remember(`pass ${this.#link.host}`, (this.token = newToken()));
    this.stay = "none";
  }

  /** The role in which the host has admitted this pass on this link. It is stored here because a host of 0.2 does not report it. */
  get stay() {
    return /** @type {Stay} */ (recall(this.#stayKey) || "none");
  }

  /** @param {Stay} stay */
  set stay(stay) {
    remember(this.#stayKey, stay);
  }

  /** Includes the start of the secret, to tell one call of a host from its next. */
  get #stayKey() {
    return `stay ${this.#link.host} ${this.#link.secret.slice(0, 6)}`;
  }
}
