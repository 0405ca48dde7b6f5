// The text chat. The host numbers the messages, keeps them in a mailbox for each guest, and echoes each to its
// sender. So a message that is lost with a socket is sent again, in either direction, and none arrives twice.

import { recall, remember } from "../storage.js";
import { newToken } from "./pass.js";

/** @import { ChatMessage } from "./signalling.js" */
/** @typedef {"busy" | "long" | "offline" | "unknown"} Hindrance */

/** In code points. */
export const longestLine = 1000;

export class Chat {
  /** @type {(line: {peer: number, name: string, text: string, own: boolean}) => void} */
  onsaid = () => {};
  /** @type {(text: string, why: Hindrance) => void} */
  onunsent = () => {};
  /** @type {(count: number) => void} */
  onlost = () => {};
  /** Whether this browser has been in the call. */
  open = false;
  /** The mailbox's id, and the serial number of the last message received from it. */
  position = { mailbox: "", serial: 0 };
  /**
   * This end's messages that the host has neither echoed nor refused, oldest first.
   * @type {{type: "chat", text: string, ticket: string}[]}
   */
  unanswered = [];
  #key;
  #send;

  /**
   * @param {string} key the storage key that keeps position and unanswered across a reload
   * @param {(message: object) => boolean} send returns false if signalling is down
   */
  constructor(key, send) {
    this.#key = key;
    this.#send = send;
    Object.assign(this, JSON.parse(recall(key) || "{}"));
  }

  /**
   * @param {string} text
   * @returns {Hindrance | null} why the message cannot be sent or queued, or null
   */
  say(text) {
    if ([...text].length > longestLine) return "long";
    const line = /** @type {const} */ ({ type: "chat", text, ticket: newToken() });
    if (!this.#send(line) && !this.position.mailbox) return "offline";
    this.unanswered.push(line);
    this.#save();
    return null;
  }

  /**
   * @param {ChatMessage} message
   * @param {number} self this browser's id
   */
  receive({ peer = 0, name = "", text = "", serial = 0, ticket, reason }, self) {
    const lost = serial - this.position.serial - 1;
    if (lost > 0) this.onlost(lost);
    this.position.serial = serial;
    if (this.position.mailbox) this.unanswered = this.unanswered.filter((line) => line.ticket !== ticket);
    else if (reason || peer === self) this.unanswered.shift(); // a host of 0.2 returns no ticket
    this.#save();
    if (reason) this.onunsent(text, reason);
    else this.onsaid({ peer, name, text, own: peer === self || ticket !== undefined });
  }

  /**
   * Resends the unanswered messages if the host still has the same mailbox, and so can drop duplicates.
   * @param {{mailbox?: string, serial?: number}} welcome
   */
  resume({ mailbox = "", serial = 0 }) {
    this.open = true;
    if (!mailbox || mailbox !== this.position.mailbox) {
      this.giveUp();
      this.position = { mailbox, serial };
      this.#save();
    }
    this.unanswered.forEach(this.#send);
  }

  /** Forgets a mailbox that the host no longer has. */
  giveUp() {
    for (const { text } of this.unanswered.splice(0)) this.onunsent(text, "unknown");
    this.position = { mailbox: "", serial: 0 };
    this.#save();
  }

  #save() {
    remember(this.#key, JSON.stringify({ position: this.position, unanswered: this.unanswered }));
  }
}
