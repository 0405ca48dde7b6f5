// A WebSocket that lets nothing in or out unsealed but the handshake and its refusal.

import { answer } from "./handshake.js";

/** @import { Guest, Message } from "./line.js" */
/** @import { Link } from "./link.js" */
/** @import { Seal } from "./seal.js" */
/** @typedef {Message | {type: "pong", serial: number}} Incoming */
/** @typedef {"unreachable" | "impostor"} Failure */

const version = 1;

export class SealedSocket {
  /** @type {(message: Incoming) => void} */
  onmessage = () => {};
  /** @type {(failure: Failure) => void} */
  onclose = () => {};
  #socket;
  /** @type {{toHost: Seal, toGuest: Seal} | null} */
  #seals = null;
  #sent = 0;
  #received = 0;
  // WebCrypto answers in any order, so each direction is one chain of promises.
  #sending = Promise.resolve();
  #receiving = Promise.resolve();
  /**
   * A bye that is sealed for the next turn, because a page that is closing cannot wait for WebCrypto.
   * @type {ArrayBuffer | null}
   */
  #bye = null;
  #closed = false;

  /**
   * @param {Link} link
   * @param {Guest} guest
   */
  constructor(link, guest) {
    this.#socket = new WebSocket(link.socket);
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onmessage = ({ data }) => this.#inTurn(() => this.#receive(data, link, guest));
    this.#socket.onclose = () => this.#inTurn(async () => this.#fail("unreachable"));
  }

  /** @param {object} message dropped unless the socket is open and sealed */
  send(message) {
    const seal = this.#seals?.toHost;
    if (!seal) return;
    this.#sending = this.#sending.then(async () => {
      const number = this.#sent++;
      const [sealed, bye] = await Promise.all([seal.close(number, message), seal.close(number + 1, { type: "bye" })]);
      this.#write(sealed);
      this.#bye = bye;
    });
  }

  /** Says goodbye at once, in place of any message that is still being sealed, and closes. */
  leave() {
    if (this.#bye) this.#write(this.#bye);
    this.close();
  }

  close() {
    this.#closed = true;
    this.#socket.close();
  }

  /** @param {string | ArrayBuffer} data */
  #write(data) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(data);
  }

  /** @param {() => Promise<void>} step */
  #inTurn(step) {
    this.#receiving = this.#receiving.then(() => (this.#closed ? undefined : step())).catch(reportError);
  }

  /** @param {Failure} failure */
  #fail(failure) {
    if (this.#closed) return;
    this.close();
    this.onclose(failure);
  }

  /**
   * @param {string | ArrayBuffer} data
   * @param {Link} link
   * @param {Guest} guest
   */
  async #receive(data, link, guest) {
    const message = await this.#read(data, link, guest).catch(() => this.#fail("impostor"));
    if (message && !this.#closed) this.onmessage(message);
  }

  /**
   * @param {string | ArrayBuffer} data
   * @param {Link} link
   * @param {Guest} guest
   * @returns {Promise<Incoming | undefined>} rejects at anything that the host would not have sent
   */
  async #read(data, link, { role, fingerprint, name, state, resume }) {
    if (typeof data !== "string" && this.#seals) return JSON.parse(await this.#seals.toGuest.open(this.#received++, data));
    const message = JSON.parse(String(data));
    // A relay, and a host that rejects the proof, have no keys.
    if (message.type === "refused" && this.#received === 0) return { type: "refused", reason: message.reason };
    if (message.type !== "challenge" || this.#seals) throw new Error("a message came unsealed");
    if (message.version !== version) return { type: "refused", reason: "version" };
    const { proof, ...seals } = await answer(message, link, role, fingerprint);
    this.#write(JSON.stringify({ type: "proof", version, ...proof }));
    this.#seals = seals;
    this.send({ type: "join", browser: true, name, state, resume });
  }
}
