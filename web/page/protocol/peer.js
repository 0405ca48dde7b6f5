// The media between this browser and one other member. A lost path gets a new RTCPeerConnection, not an ICE restart.

import { belongsTo } from "./identity.js";
import { hearStereo, sendAs } from "./opus.js";
import { prepare, sectionsOf, sendTracks, tune } from "./sections.js";

/** @import { Member, PeerMessage, Size } from "./signalling.js" */
/** @import { Tracks } from "./sections.js" */

/**
 * What a peer needs of its session.
 * @typedef {object} Owner
 * @property {Member} self
 * @property {() => RTCConfiguration} configuration
 * @property {() => Tracks} tracks what to send
 * @property {(message: PeerMessage) => void} send
 * @property {() => void} changed
 */

// In milliseconds. silenceLimit is short, because a browser reports "disconnected" only after some seconds of silence.
const connectLimit = 15_000;
const silenceLimit = 1500;
/** How long a tile's size must stay the same before the sender is told, in milliseconds. */
const settling = 300;

export class Peer {
  /**
   * The member's audio and camera.
   * @type {MediaStream | null}
   */
  stream = null;
  /**
   * The member's screen share. The stream exists even while nothing is shared.
   * @type {MediaStream | null}
   */
  screen = null;
  /** Whether media has ever flowed. */
  reached = false;
  /** Whether an attempt to connect has run out of time since media last flowed. */
  stuck = false;
  /** Whether the member's machine has no processor time for this browser. */
  declined = false;
  /** @type {RTCPeerConnection | null} */
  #connection = null;
  #epoch = 0;
  #retryAt = performance.now() + connectLimit;
  /** Whether an attempt to connect has begun since media last flowed. */
  #tried = true;
  /** Whether the connection's SDP is set up for sending music. */
  #music = false;
  /** The remote SDP as it was received. Firefox's remoteDescription differs from it, and Firefox cannot parse that again. */
  #theirs = "";
  /** The size at which this end shows the member's camera (here), and at which the member shows this end's (there). */
  #shown = { here: { width: 0, height: 0 }, there: { width: 0, height: 0 } };
  #settling = 0;
  /** Serialises the calls of setParameters, which must not overlap. */
  #tuning = Promise.resolve();
  #owner;
  #offerer;

  /**
   * @param {Member} member
   * @param {Owner} owner
   */
  constructor(member, owner) {
    this.member = member;
    this.#owner = owner;
    const { self } = owner;
    this.#offerer = self.role === "participant" && (member.role === "watcher" || self.id < member.id);
    if (this.#offerer) this.#attempt(this.#offer());
  }

  get connected() {
    return this.#connection?.connectionState === "connected";
  }

  /** @param {PeerMessage} message */
  receive(message) {
    if (message.type === "restart") {
      if (this.#offerer) this.renew();
    } else if (message.type === "declined") {
      this.declined = true;
    } else if (message.type === "shown") {
      this.#shown.there = { width: message.width ?? 0, height: message.height ?? 0 };
      this.#retune();
    } else if (message.type === "candidate") {
      if (message.epoch === this.#epoch) this.#attempt(this.#connection?.addIceCandidate(message.candidate));
    } else if (!belongsTo(message.sdp, this.member.fingerprint)) {
      console.warn(`refused a description from member ${message.peer}: wrong fingerprint`);
    } else if (message.type === "offer") {
      if (!this.#offerer) this.#attempt(this.#answer(message.epoch, message.sdp));
    } else if (this.#offerer && message.epoch === this.#epoch) {
      this.#attempt(this.#connection ? this.#accept(this.#connection, "answer", message.sdp) : undefined);
    }
  }

  /**
   * Reconnects if the connection has been down for too long. Call it only while signalling works.
   * @param {number} now
   */
  check(now) {
    if (this.connected) {
      this.#retryAt = now + silenceLimit;
      this.#retune(); // polled, because no event fires when a camera's resolution changes
    }
    if (now < this.#retryAt) return;
    this.stuck = this.#tried;
    this.renew();
  }

  renew() {
    this.#tried = true;
    this.#retryAt = performance.now() + connectLimit;
    if (this.#offerer) this.#attempt(this.#offer());
    else this.#owner.send({ type: "restart", peer: this.member.id });
  }

  /** Sends the owner's present tracks, without renegotiation. */
  updateTracks() {
    if (this.#connection) this.#attempt(sendTracks(this.#connection, this.#owner.tracks()).then(() => this.#retune()));
  }

  /** @param {Size} box in device pixels, where the member's camera is shown */
  show(box) {
    if (box.width === this.#shown.here.width && box.height === this.#shown.here.height) return;
    this.#shown.here = box;
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => this.tellShown(), settling);
  }

  tellShown() {
    if (this.stream) this.#owner.send({ type: "shown", peer: this.member.id, ...this.#shown.here });
  }

  /** @returns {Promise<RTCStatsReport | undefined>} */
  async stats() {
    return this.#connection?.getStats().catch(() => undefined); // it may have closed meanwhile
  }

  close() {
    this.#connection?.close();
    this.#connection = this.stream = this.screen = null;
  }

  async #offer() {
    const connection = this.#open(this.#epoch + 1);
    const direction = this.member.role === "watcher" ? "sendonly" : "sendrecv";
    for (const kind of ["audio", "video", "video"]) connection.addTransceiver(kind, { direction });
    await this.#describe(connection, "offer");
  }

  /**
   * @param {number} epoch
   * @param {string} sdp
   */
  async #answer(epoch, sdp) {
    const connection = this.#open(epoch);
    await this.#accept(connection, "offer", sdp);
    const direction = this.#owner.self.role === "watcher" ? "recvonly" : "sendrecv";
    for (const transceiver of connection.getTransceivers()) transceiver.direction = direction;
    await this.#describe(connection, "answer");
  }

  /**
   * @param {RTCPeerConnection} connection
   * @param {"offer" | "answer"} type
   * @param {string} sdp
   */
  #accept(connection, type, sdp) {
    this.#music = this.#owner.tracks().music;
    this.#theirs = sdp;
    return connection.setRemoteDescription({ type, sdp: sendAs(sdp, this.#music) });
  }

  /** Updates the encoding parameters. A switch between speech and music replays the last offer and answer locally, with no signalling. */
  #retune() {
    const connection = this.#connection;
    const sdp = this.#theirs;
    if (!connection?.remoteDescription || connection.signalingState !== "stable") return;
    if (this.#music === this.#owner.tracks().music) {
      this.#tuning = this.#tuning.then(() => this.#attempt(tune(connection, this.#owner.tracks(), this.#shown.there)));
      return;
    }
    this.#music = !this.#music;
    if (this.#offerer) this.#attempt(describeSelf(connection, "offer").then(() => this.#accept(connection, "answer", sdp)));
    else this.#attempt(this.#accept(connection, "offer", sdp).then(() => describeSelf(connection, "answer")));
  }

  /** @param {number} epoch */
  #open(epoch) {
    this.close();
    this.#epoch = epoch;
    this.#retryAt = performance.now() + connectLimit;
    const connection = new RTCPeerConnection(this.#owner.configuration());
    connection.onicecandidate = ({ candidate }) => {
      if (!candidate?.candidate) return;
      this.#owner.send({ type: "candidate", peer: this.member.id, epoch, candidate: candidate.toJSON() });
    };
    connection.onsignalingstatechange = () => this.#retune();
    connection.onconnectionstatechange = () => {
      if (this.connected) {
        this.reached = true;
        this.stuck = this.declined = this.#tried = false;
        this.tellShown(); // the size may have changed while the connection was down
      }
      if (this.connected || connection.connectionState === "failed") this.#retryAt = performance.now() + silenceLimit;
      this.#owner.changed();
    };
    return (this.#connection = connection);
  }

  /**
   * @param {RTCPeerConnection} connection
   * @param {"offer" | "answer"} type
   */
  async #describe(connection, type) {
    const epoch = this.#epoch;
    prepare(connection);
    this.updateTracks();
    await describeSelf(connection, type);
    if (connection !== this.#connection) return;
    this.#owner.send({ type, peer: this.member.id, epoch, sdp: connection.localDescription?.sdp ?? "" });
    if (this.member.role === "participant") {
      const { audio, camera, screen } = sectionsOf(connection);
      this.stream = new MediaStream([audio, camera].flatMap((section) => section?.receiver.track ?? []));
      this.screen = screen ? new MediaStream([screen.receiver.track]) : null;
    }
    this.#owner.changed();
  }

  /**
   * Logs a step that fails. The connection then stays down, and check reconnects.
   * @param {Promise<unknown> | undefined} step
   */
  async #attempt(step) {
    await step?.catch((error) => console.warn(`connection to member ${this.member.id}:`, error));
  }
}

/**
 * @param {RTCPeerConnection} connection
 * @param {"offer" | "answer"} type
 */
async function describeSelf(connection, type) {
  const { sdp = "" } = await (type === "offer" ? connection.createOffer() : connection.createAnswer());
  // A browser that forbids SDP munging gets its own description, and plays mono.
  await connection.setLocalDescription({ type, sdp: hearStereo(sdp) }).catch(() => connection.setLocalDescription());
}
