// One signalling socket: it pings, and hands every other message to its owner.
// docs/protocol.md describes the messages.

import { SealedSocket } from "./socket.js";

/** @import { Link } from "./link.js" */
/** @import { Failure } from "./socket.js" */
/** @import { Report } from "../stats/report.js" */

/** @typedef {"participant" | "watcher"} Role */
/** @typedef {{muted?: boolean, cameraOff?: boolean, recording?: boolean, smooth?: boolean}} State */
/** @typedef {{id: number, name: string, role: Role, fingerprint: string, state?: State}} Member */
/** @typedef {"link" | "full" | "version" | "busy" | "absent"} Refusal */
/**
 * @typedef {{type: "offer" | "answer", peer: number, epoch: number, sdp: string}
 *   | {type: "candidate", peer: number, epoch: number, candidate: RTCIceCandidateInit}
 *   | {type: "restart", peer: number}} PeerMessage
 */
/**
 * @typedef {PeerMessage
 *   | {type: "welcome", id: number, resume: string, members: Member[], iceServers?: RTCIceServer[]}
 *   | {type: "refused", reason: Refusal}
 *   | {type: "roster", members: Member[]}
 *   | {type: "ice", iceServers?: RTCIceServer[]}
 *   | {type: "stats", stats: Report}
 *   | {type: "bye"}} Message
 */
/** @typedef {{role: Role, fingerprint: string, name: string, state: State, resume: string}} Guest */

// In milliseconds.
const entryLimit = 15_000;
const calm = { interval: 5000, limit: 10_000 };
const anxious = { interval: 0, limit: 2000 };

export class Line {
  /** Whether the host has let this socket in. */
  welcomed = false;
  #socket;
  #dialled = performance.now();
  #pinged = performance.now();
  #serial = 0;
  #answered = 0;

  /**
   * @param {Link} link
   * @param {Guest} guest
   * @param {(message: Message) => void} receive
   * @param {(failure: Failure) => void} closed
   */
  constructor(link, guest, receive, closed) {
    this.#socket = new SealedSocket(link, guest);
    this.#socket.onclose = closed;
    this.#socket.onmessage = (message) => {
      if (message.type === "pong") {
        this.#answered = message.serial;
      } else {
        this.welcomed ||= message.type === "welcome";
        receive(message);
      }
    };
  }

  /** @param {object} message dropped if the socket is not open; a later welcome mends what that costs */
  send(message) {
    this.#socket.send(message);
  }

  /**
   * Pings when it is time. Call it about once a second.
   * @param {number} now
   * @param {boolean} mediaDown a second sign that the path is lost, which shortens the wait
   * @returns {boolean} false once the host has kept silent for too long
   */
  check(now, mediaDown) {
    if (!this.welcomed) return now - this.#dialled < entryLimit;
    const { interval, limit } = mediaDown ? anxious : calm;
    if (this.#answered !== this.#serial) return now - this.#pinged < limit;
    if (now - this.#pinged >= interval) {
      this.#pinged = now;
      this.send({ type: "ping", serial: ++this.#serial });
    }
    return true;
  }

  /** Stops listening, but leaves the socket open. */
  abandon() {
    this.#socket.onmessage = this.#socket.onclose = () => {};
  }

  /** Says goodbye, and closes. */
  leave() {
    this.#socket.leave();
  }

  close() {
    this.#socket.close();
  }
}
