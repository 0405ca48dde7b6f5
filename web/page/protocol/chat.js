// The text chat. The host echoes each line to its sender, so a line counts as sent only once it is back.

/** @import { ChatMessage } from "./line.js" */
/** @typedef {"busy" | "long" | "offline"} Hindrance */

/** In code points. */
export const longestLine = 1000;

export class Chat {
  /** @type {(line: {peer: number, name: string, text: string, own: boolean}) => void} */
  onsaid = () => {};
  /** @type {(text: string, why: Hindrance) => void} */
  onunsent = () => {};
  /**
   * Oldest first. The host answers each, or the socket is given up within seconds.
   * @type {string[]}
   */
  #unanswered = [];
  #send;

  /** @param {(message: object) => boolean} send false if signalling is down */
  constructor(send) {
    this.#send = send;
  }

  /**
   * @param {string} text
   * @returns {Hindrance | null} why it cannot even be tried
   */
  say(text) {
    if ([...text].length > longestLine) return "long";
    if (!this.#send({ type: "chat", text })) return "offline";
    this.#unanswered.push(text);
    return null;
  }

  /**
   * @param {ChatMessage} message
   * @param {number} self this browser's id
   */
  receive({ peer = 0, name = "", text = "", reason }, self) {
    if (reason || peer === self) this.#unanswered.shift();
    if (reason) this.onunsent(text, reason);
    else this.onsaid({ peer, name, text, own: peer === self });
  }

  /** Gives back what a lost socket may have swallowed. */
  interrupt() {
    for (const text of this.#unanswered.splice(0)) this.onunsent(text, "offline");
  }
}
