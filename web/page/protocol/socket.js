// The signalling WebSocket. Every message is encrypted ("sealed"), except the handshake and a refusal of it.

import { answer } from "./handshake.js";

/** @import { Message, Role } from "./signalling.js" */
/** @import { Link } from "./link.js" */
/** @import { Seal } from "./seal.js" */
/** @typedef {{role: Role, fingerprint: string}} Guest */
/** @typedef {"unreachable" | "impostor"} Failure */

const version = 1;

export class SealedSocket {
  /** @type {(message: Message) => void} */
  onmessage = () => {};
  /** @type {(failure: Failure) => void} */
  onclose = () => {};
  /** @type {WebSocket | null} */
  #socket = null;
  #link;
  #guest;
  #opening;
  /** @type {{toHost: Seal, toGuest: Seal} | null} */
  #seals = null;
  #sent = 0;
  #received = 0;
  // WebCrypto's promises resolve in any order, so each direction is chained to keep messages in order.
  #sending = Promise.resolve();
  #receiving = Promise.resolve();
  /**
   * Both kinds of bye, encrypted in advance, because a page that is closing cannot wait for WebCrypto.
   * They share a nonce with the next message, so only one of the three may ever be sent.
   * @type {{final: ArrayBuffer, back: ArrayBuffer} | null}
   */
  #byes = null;
  #closing = new AbortController();

  /**
   * @param {Link} link
   * @param {Guest} guest
   * @param {object} opening the first sealed message
   */
  constructor(link, guest, opening) {
    this.#link = link;
    this.#guest = guest;
    this.#opening = opening;
    if (link.lasting) void this.#dialIfServed();
    else this.#dial();
  }

  /** @param {object} message dropped unless the socket is open and sealed */
  send(message) {
    const seal = this.#seals?.toHost;
    if (!seal) return;
    this.#sending = this.#sending.then(async () => {
      const number = this.#sent++;
      const bye = (/** @type {boolean} */ back) => seal.close(number + 1, { type: "bye", back });
      const [sealed, final, back] = await Promise.all([seal.close(number, message), bye(false), bye(true)]);
      this.#write(sealed);
      this.#byes = { final, back };
    });
  }

  /**
   * Says goodbye at once, in place of any message that is still being sealed, and closes.
   * @param {boolean} back
   */
  leave(back) {
    if (this.#byes) this.#write(back ? this.#byes.back : this.#byes.final);
    this.close();
  }

  close() {
    this.#closing.abort();
    this.#socket?.close();
  }

  get #closed() {
    return this.#closing.signal.aborted;
  }

  /** Probes with HEAD first. Browsers delay a WebSocket after many have failed, Firefox by up to a minute, but do not count failed fetches. */
  async #dialIfServed() {
    const response = await fetch(this.#link.page, { method: "HEAD", signal: this.#closing.signal }).catch(() => null);
    if (response?.ok && !this.#closed) this.#dial();
    else this.#fail("unreachable");
  }

  #dial() {
    this.#socket = new WebSocket(this.#link.socket);
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onmessage = ({ data }) => this.#inTurn(() => this.#receive(data));
    this.#socket.onclose = () => this.#inTurn(async () => this.#fail("unreachable"));
  }

  /** @param {string | ArrayBuffer} data */
  #write(data) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(data);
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

  /** @param {string | ArrayBuffer} data */
  async #receive(data) {
    const message = await this.#read(data).catch(() => this.#fail("impostor"));
    if (message && !this.#closed) this.onmessage(message);
  }

  /**
   * @param {string | ArrayBuffer} data
   * @returns {Promise<Message | undefined>} rejects at anything that the host would not have sent
   */
  async #read(data) {
    if (typeof data !== "string" && this.#seals) return JSON.parse(await this.#seals.toGuest.open(this.#received++, data));
    const message = JSON.parse(String(data));
    // The first refusal may be unencrypted, because a relay, or a host that rejects the proof, has no keys.
    if (message.type === "refused" && this.#received === 0) return { type: "refused", reason: message.reason };
    if (message.type !== "challenge" || this.#seals) throw new Error("a message came unsealed");
    if (message.version !== version) return { type: "refused", reason: "version" };
    const { proof, ...seals } = await answer(message, this.#link, this.#guest.role, this.#guest.fingerprint);
    this.#write(JSON.stringify({ type: "proof", version, ...proof }));
    this.#seals = seals;
    this.send(this.#opening);
  }
}
