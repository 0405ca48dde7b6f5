// One signalling connection: it pings, and hands every message to its owner.
// docs/protocol.md describes the messages.

import { SealedSocket } from "./socket.js";

/** @import { Link } from "./link.js" */
/** @import { Failure, Guest } from "./socket.js" */
/** @import { Report } from "../stats/report.js" */

/** @typedef {"participant" | "watcher"} Role */
/** @typedef {{muted?: boolean, cameraOff?: boolean, recording?: boolean, smooth?: boolean, sharing?: boolean}} State */
/** @typedef {{id: number, name: string, role: Role, fingerprint: string, browser?: boolean, state?: State}} Member */
/** @typedef {"link" | "full" | "version" | "busy" | "absent" | "locked" | "denied" | "removed" | "replaced" | "lapsed"} Refusal */
/** @typedef {{width: number, height: number}} Size */
/** @typedef {Role | "none"} Stay */
/** @typedef {{type: "about", name?: string, room?: string, door?: "open" | "knock" | "locked", stay?: Stay, recording?: boolean}} About */
/** @typedef {{type: "chat", peer?: number, name?: string, text?: string, serial?: number, ticket?: string, reason?: "busy" | "long"}} ChatMessage */
/**
 * @typedef {{type: "offer" | "answer", peer: number, epoch: number, sdp: string}
 *   | {type: "candidate", peer: number, epoch: number, candidate: RTCIceCandidateInit}
 *   | {type: "shown", peer: number, width?: number, height?: number}
 *   | {type: "restart", peer: number}
 *   | {type: "declined", peer: number}} PeerMessage
 */
/**
 * @typedef {PeerMessage | About | ChatMessage
 *   | {type: "welcome", id: number, resume: string, members: Member[], iceServers?: RTCIceServer[], mailbox?: string, serial?: number}
 *   | {type: "waiting", recording?: boolean}
 *   | {type: "pong", serial: number}
 *   | {type: "refused", reason: Refusal}
 *   | {type: "roster", members: Member[]}
 *   | {type: "ice", iceServers?: RTCIceServer[]}
 *   | {type: "stats", stats: Report}
 *   | {type: "bye", back?: boolean}} Message
 */
/** @typedef {{name: string, state: State, resume: string, pass: string, returning: boolean, mailbox: string, serial: number}} Join */

export const hostID = 1;
const revision = 2;

// In milliseconds.
export const entryLimit = 15_000;
const calm = { interval: 5000, limit: 10_000 };
const anxious = { interval: 0, limit: 2000 };

export class Signalling {
  /** Whether the host has let this socket in. */
  welcomed = false;
  /** Whether the host has it wait at the door. */
  knocking = false;
  #socket;
  /** When the socket was dialled, or the host last sent "waiting". */
  #waitingSince = performance.now();
  #pinged = performance.now();
  #serial = 0;
  #answered = 0;

  /**
   * @param {Link} link
   * @param {Guest} guest
   * @param {Join} join
   * @param {(message: Message) => void} receive
   * @param {(failure: Failure) => void} closed
   */
  constructor(link, guest, join, receive, closed) {
    this.#socket = new SealedSocket(link, guest, { type: "join", browser: true, revision, ...join });
    this.#socket.onclose = closed;
    this.#socket.onmessage = (message) => {
      if (message.type === "pong") this.#answered = message.serial;
      if (message.type === "welcome" || message.type === "waiting") {
        this.welcomed = message.type === "welcome";
        this.knocking = !this.welcomed;
      }
      if (message.type === "waiting") {
        this.#waitingSince = performance.now();
        this.send({ type: "ping", serial: this.#serial }); // the host closes a silent socket
      }
      receive(message);
    };
  }

  /** @param {object} message dropped if the socket is not open; the state is sent again after the next welcome */
  send(message) {
    this.#socket.send(message);
  }

  /**
   * Pings when it is time. Call it about once a second.
   * @param {number} now
   * @param {boolean} mediaDown whether media has stopped too, which shortens the wait for a pong
   * @returns {boolean} false once the host has kept silent for too long
   */
  check(now, mediaDown) {
    if (!this.welcomed) return now - this.#waitingSince < entryLimit;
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

  /**
   * Says goodbye, and closes.
   * @param {boolean} back whether the host should keep this guest's admission for a while
   */
  leave(back) {
    this.#socket.leave(back);
  }

  close() {
    this.#socket.close();
  }
}
