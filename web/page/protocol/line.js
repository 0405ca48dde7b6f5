// One signalling socket: it pings, and hands every other message to its owner.
// docs/protocol.md describes the messages.

import { SealedSocket } from "./socket.js";

/** @import { Link } from "./link.js" */
/** @import { Failure, Guest } from "./socket.js" */
/** @import { Report } from "../stats/report.js" */

/** @typedef {"participant" | "watcher"} Role */
/** @typedef {{muted?: boolean, cameraOff?: boolean, recording?: boolean, smooth?: boolean, sharing?: boolean}} State */
/** @typedef {{id: number, name: string, role: Role, fingerprint: string, browser?: boolean, revision?: number, state?: State}} Member */
/** @typedef {"link" | "full" | "version" | "busy" | "absent" | "locked" | "denied" | "removed"} Refusal */
/** @typedef {{width: number, height: number}} Size */
/** @typedef {{type: "about", name?: string, room?: string, door?: "open" | "knock" | "locked"}} About */
/** @typedef {{type: "chat", peer?: number, name?: string, text?: string, reason?: "busy" | "long"}} ChatMessage */
/**
 * @typedef {{type: "offer" | "answer", peer: number, epoch: number, sdp: string}
 *   | {type: "candidate", peer: number, epoch: number, candidate: RTCIceCandidateInit}
 *   | {type: "shown", peer: number, width?: number, height?: number}
 *   | {type: "restart", peer: number}} PeerMessage
 */
/**
 * @typedef {PeerMessage | About | ChatMessage
 *   | {type: "welcome", id: number, resume: string, revision?: number, members: Member[], iceServers?: RTCIceServer[]}
 *   | {type: "waiting"}
 *   | {type: "refused", reason: Refusal}
 *   | {type: "roster", members: Member[]}
 *   | {type: "ice", iceServers?: RTCIceServer[]}
 *   | {type: "stats", stats: Report}
 *   | {type: "bye", back?: boolean}} Message
 */
/** @typedef {{name: string, state: State, resume: string, pass: string}} Join */

export const hostID = 1;
/** It adds the door, chat, shown and a section for the screen. The first release names none. */
const revision = 2;

/**
 * Whether a member, or the host of a welcome, knows all that this page does.
 * @param {{revision?: number}} other
 */
export function isCurrent(other) {
  return (other.revision ?? 0) >= revision;
}

// In milliseconds.
export const entryLimit = 15_000;
const calm = { interval: 5000, limit: 10_000 };
const anxious = { interval: 0, limit: 2000 };

export class Line {
  /** Whether the host has let this socket in. */
  welcomed = false;
  /** Whether the host has it wait at the door. */
  knocking = false;
  #socket;
  /** When it was dialled, or last told to wait. */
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
      if (message.type === "pong") {
        this.#answered = message.serial;
        return;
      }
      this.welcomed ||= message.type === "welcome";
      this.knocking = !this.welcomed && (this.knocking || message.type === "waiting");
      if (message.type === "waiting") {
        this.#waitingSince = performance.now();
        this.send({ type: "ping", serial: this.#serial }); // the host closes a silent socket
      }
      receive(message);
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

  /** Says goodbye, and closes. */
  leave() {
    this.#socket.leave();
  }

  close() {
    this.#socket.close();
  }
}
