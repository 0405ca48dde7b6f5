// The media between this browser and one other member, through any number of peer connections.

import { belongsTo } from "./identity.js";
import { hearStereo, sendAs } from "./opus.js";

/** @import { Member, PeerMessage } from "./line.js" */

/** @typedef {{audio: MediaStreamTrack | null, video: MediaStreamTrack | null, music: boolean}} Tracks */
/**
 * What a peer needs of its session.
 * @typedef {object} Owner
 * @property {Member} self
 * @property {() => RTCConfiguration} configuration
 * @property {() => Tracks} tracks what to send
 * @property {(message: PeerMessage) => void} send
 * @property {() => void} changed
 */

// In milliseconds. A browser says "disconnected" only after some seconds of silence.
const connectLimit = 15_000;
const silenceLimit = 1500;

export class Peer {
  /** @type {MediaStream | null} */
  stream = null;
  /** Whether media has ever flowed. */
  reached = false;
  /** Whether an attempt to connect has run out of time since media last flowed. */
  stuck = false;
  /** @type {RTCPeerConnection | null} */
  #connection = null;
  #epoch = 0;
  #retryAt = performance.now() + connectLimit;
  /** Whether an attempt to connect has begun since media last flowed. */
  #tried = true;
  /** Whether the connection has been told to send music. */
  #music = false;
  /** The other end's description as it came. Firefox gives back another, which it cannot read itself. */
  #theirs = "";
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
   * Starts again if the connection has been down for too long. Call it only while signalling works.
   * @param {number} now
   */
  check(now) {
    if (this.connected) this.#retryAt = now + silenceLimit;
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
    const tracks = this.#owner.tracks();
    for (const { sender, receiver } of this.#connection?.getTransceivers() ?? []) {
      const track = receiver.track.kind === "audio" ? tracks.audio : tracks.video;
      this.#attempt(sender.replaceTrack(track));
    }
    this.#retune();
  }

  /** @returns {Promise<RTCStatsReport | undefined>} */
  async stats() {
    return this.#connection?.getStats().catch(() => undefined); // it may have closed meanwhile
  }

  close() {
    this.#connection?.close();
    this.#connection = this.stream = null;
  }

  async #offer() {
    const connection = this.#open(this.#epoch + 1);
    const direction = this.member.role === "watcher" ? "sendonly" : "sendrecv";
    for (const kind of ["audio", "video"]) connection.addTransceiver(kind, { direction });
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

  /** Changes between speech and music by going through the last exchange again, of which the other end need not hear. */
  #retune() {
    const connection = this.#connection;
    const sdp = this.#theirs;
    if (!connection?.remoteDescription || connection.signalingState !== "stable") return;
    if (this.#music === this.#owner.tracks().music) return this.#attempt(letMusicGiveWay(connection, this.#music));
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
        this.stuck = this.#tried = false;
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
    const together = new MediaStream(); // tracks of one stream are played in sync
    for (const transceiver of connection.getTransceivers()) {
      transceiver.sender.setStreams?.(together);
      askForLeastDelay(transceiver.receiver);
      if (transceiver.receiver.track.kind === "video") preferVP8(transceiver);
    }
    this.updateTracks();
    await describeSelf(connection, type);
    if (connection !== this.#connection) return;
    this.#owner.send({ type, peer: this.member.id, epoch, sdp: connection.localDescription?.sdp ?? "" });
    if (this.member.role === "participant") this.stream = new MediaStream(connection.getReceivers().map(({ track }) => track));
    this.#owner.changed();
  }

  /**
   * A step that fails leaves the connection down, and check then starts again.
   * @param {Promise<unknown> | undefined} step
   */
  #attempt(step) {
    step?.catch((error) => console.warn(`connection to member ${this.member.id}:`, error));
  }
}

/**
 * @param {RTCPeerConnection} connection
 * @param {"offer" | "answer"} type
 */
async function describeSelf(connection, type) {
  const { sdp = "" } = await (type === "offer" ? connection.createOffer() : connection.createAnswer());
  // A browser that allows no change to its description still plays mono.
  await connection.setLocalDescription({ type, sdp: hearStereo(sdp) }).catch(() => connection.setLocalDescription());
}

/**
 * Only with this setting does Chromium lower the rate of sound on a thin link.
 * @param {RTCPeerConnection} connection
 * @param {boolean} music
 */
async function letMusicGiveWay(connection, music) {
  const sender = connection.getTransceivers().find(({ receiver }) => receiver.track.kind === "audio")?.sender;
  const parameters = sender?.getParameters();
  const encoding = parameters?.encodings[0];
  if (!parameters || !encoding || !("adaptivePtime" in encoding) || encoding.adaptivePtime === music) return;
  encoding.adaptivePtime = music;
  await sender?.setParameters(parameters);
}

/** @param {RTCRtpReceiver} receiver */
function askForLeastDelay(receiver) {
  receiver.jitterBufferTarget = 0;
  // Chromium's name for it before version 124.
  if ("playoutDelayHint" in receiver) receiver.playoutDelayHint = 0;
}

/**
 * VP8 is all that confer speaks, and between browsers it is the cheapest to encode.
 * @param {RTCRtpTransceiver} transceiver
 */
function preferVP8(transceiver) {
  const codecs = RTCRtpReceiver.getCapabilities("video")?.codecs ?? [];
  codecs.sort((a, b) => Number(b.mimeType === "video/VP8") - Number(a.mimeType === "video/VP8"));
  transceiver.setCodecPreferences?.(codecs);
}
