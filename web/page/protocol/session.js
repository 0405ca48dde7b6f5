// One session in a call: the roster, a peer for each member, and reconnection when the path is lost.
// It does not touch the document.

import { Chat } from "./chat.js";
import { hostID, Signalling } from "./signalling.js";
import { Peer } from "./peer.js";
import { Stopwatch } from "./stopwatch.js";

/** @import { Identity } from "./identity.js" */
/** @import { Member, Message, Refusal, Role, State } from "./signalling.js" */
/** @import { Link } from "./link.js" */
/** @import { Pass } from "./pass.js" */
/** @import { Tracks } from "./sections.js" */
/** @import { Failure } from "./socket.js" */
/** @import { Report } from "../stats/report.js" */

/** @typedef {Refusal | Failure | "left" | "hungUp" | "gone"} Ending */

/**
 * How long the host keeps a silent guest's session, in milliseconds. After that it counts as another call,
 * so the person must click before the camera is sent again.
 */
const goneAfter = 150_000;

/** Fires "change" when the roster or a connection changes, and "report" for each of the host's reports. */
export class Session extends EventTarget {
  /** This browser's id, or 0 while it is not in the call. */
  id = 0;
  /** Whether the host last told this browser to wait at the door (the waiting room). */
  knocking = false;
  #recordedAtDoor = false;
  /** Whether a room's host has not answered since it was last dialled. */
  hostAway = false;
  chat;
  /** @type {Member[]} */
  members = [];
  /** @type {Map<number, Peer>} */
  peers = new Map();
  /** @type {Report | null} */
  report = null;

  #link;
  #identity;
  #pass;
  #name;
  #role;
  /** @type {State} */
  #state = {};
  /** @type {Tracks} */
  #tracks = { audio: null, camera: null, screen: null, music: false };
  #resume = "";
  /** Whether this browser has been a participant in a room's call. It then reconnects by itself only while that admission holds. */
  #returning = false;
  /** @type {RTCIceServer[]} */
  #iceServers = [];
  /** @type {Signalling | null} */
  #signalling = null;
  /**
   * The last signalling connection that worked. It stays open until the next welcome, or the host would conclude that this guest has left.
   * @type {Signalling | null}
   */
  #silentSignalling = null;
  #withoutHost = new Stopwatch();
  #timer = 0;
  /** @type {(ending: Ending) => void} */
  #resolve = () => {};

  /**
   * @param {Link} link
   * @param {Identity} identity
   * @param {Pass} pass
   * @param {string} name
   * @param {Role} role
   */
  constructor(link, identity, pass, name, role) {
    super();
    this.#link = link;
    this.#identity = identity;
    this.#pass = pass;
    this.#name = name;
    this.#role = role;
    this.chat = new Chat(`chat ${link.host}`, (message) => this.#send(message));
  }

  /** The host's peer. There is none if the host is only a meeting point. */
  get host() {
    return this.peers.get(hostID);
  }

  /** This browser's name as the others see it. */
  get name() {
    return this.members.find(({ id }) => id === this.id)?.name ?? (this.#name || "Guest");
  }

  get recorded() {
    return this.knocking ? this.#recordedAtDoor : this.members.some(({ state }) => state?.recording);
  }

  /** Whether the host has this browser wait at the door, and is there to answer. */
  get atDoor() {
    return this.#signalling?.knocking ?? false;
  }

  /** Whether signalling works. */
  get online() {
    return this.#signalling?.welcomed ?? false;
  }

  /** @returns {Promise<Ending>} why the session ended */
  run() {
    this.#dial();
    this.#timer = setInterval(() => this.#tick(performance.now()), 1000);
    return new Promise((resolve) => (this.#resolve = resolve));
  }

  /**
   * @param {Tracks} tracks
   * @param {boolean} muted
   */
  offer(tracks, muted) {
    this.#tracks = tracks;
    for (const peer of this.peers.values()) peer.updateTracks();
    this.announce({ muted });
  }

  /** @param {State} change */
  announce(change) {
    const pictures = this.#role === "participant" && { cameraOff: !this.#tracks.camera, sharing: this.#tracks.screen !== null };
    this.#state = { ...this.#state, ...change, ...pictures };
    this.#send({ type: "state", state: this.#state });
  }

  /** @param {boolean} [back] true when the page unloads, which may be a reload: the host then keeps its admission */
  leave(back = false) {
    (this.online || this.atDoor ? this.#signalling : this.#silentSignalling)?.leave(back);
    if (!back) this.#pass.renew();
    this.#end("left");
  }

  /**
   * @param {object} message
   * @returns {boolean} false if it was dropped
   */
  #send(message) {
    if (this.online) this.#signalling?.send(message);
    return this.online;
  }

  #dial() {
    const guest = { role: this.#role, fingerprint: this.#identity.fingerprint };
    const join = { name: this.#name, state: this.#state, resume: this.#resume, pass: this.#pass.token, returning: this.#returning, ...this.chat.position };
    this.#signalling = new Signalling(this.#link, guest, join, (message) => this.#receive(message), (failure) => this.#lose(failure));
  }

  /** @param {number} now */
  #tick(now) {
    const peers = [...this.peers.values()];
    if (this.#withoutHost.elapsed <= goneAfter) {
      if (this.host?.connected) this.#withoutHost.reset();
    } else if (!this.online && !this.atDoor) {
      // A connection that seems to work is pinged before it is given up, because the system clock may only have jumped.
      if (!this.#link.lasting) return this.#end("gone");
      if (this.#role === "participant") return this.#end("lapsed");
    }
    if (!this.#signalling) return this.#dial();
    // Lost media shortens the wait for a pong only if it once flowed: on a slow link the first pongs are late too.
    if (!this.#signalling.check(now, peers.some((peer) => peer.reached && !peer.connected))) return this.#lose("unreachable");
    if (this.online) for (const peer of peers) peer.check(now);
    this.#changed();
  }

  /**
   * Gives up the signalling connection. The next tick dials again, unless the host was never reached and is not worth waiting for.
   * @param {Ending} ending
   */
  #lose(ending) {
    const awaited = this.#link.lasting && ending !== "impostor";
    if (this.id === 0 && !this.knocking && !awaited) return this.#end(ending);
    this.hostAway = awaited;
    if (this.online) {
      this.#silentSignalling = this.#signalling;
      this.#signalling?.abandon();
    } else {
      this.#signalling?.close();
    }
    this.#signalling = null;
    this.#changed();
  }

  /** @param {Message} message */
  #receive(message) {
    // After the tab was frozen, the socket delivers old messages. Only a pong then shows that the host is still there.
    const current = this.#withoutHost.elapsed <= goneAfter ? message.type !== "refused" : message.type === "pong";
    if (current) this.#withoutHost.reset();
    switch (message.type) {
      case "welcome":
        return this.#welcome(message);
      case "waiting":
        this.knocking = true;
        this.hostAway = this.#returning = false;
        this.#recordedAtDoor = message.recording ?? false;
        this.chat.giveUp();
        return this.#giveUpPlace();
      case "chat":
        return this.chat.receive(message, this.id);
      case "refused":
        return message.reason === "busy" || message.reason === "absent" ? this.#lose(message.reason) : this.#end(message.reason);
      case "roster":
        return this.#takeRoster(message.members);
      case "ice":
        this.#iceServers = message.iceServers ?? [];
        return;
      case "stats":
        this.report = message.stats;
        this.dispatchEvent(new Event("report"));
        return;
      case "bye":
        if (!message.back || !this.#link.lasting) return this.#end("hungUp");
        this.knocking = false;
        this.#lose("absent");
        this.chat.giveUp();
        return this.#giveUpPlace();
      case "offer":
      case "answer":
      case "candidate":
      case "restart":
      case "shown":
      case "declined":
        return this.peers.get(message.peer)?.receive(message);
    }
  }

  /** @param {Message & {type: "welcome"}} welcome */
  #welcome(welcome) {
    const { id, resume, members, iceServers = [] } = welcome;
    if (id !== this.id) this.#giveUpPlace();
    this.#closeSilentSignalling();
    this.id = id;
    this.knocking = this.hostAway = false;
    this.#pass.stay = this.#role;
    this.#resume = resume;
    this.#returning = this.#link.lasting && this.#role === "participant";
    this.#iceServers = iceServers;
    const kept = [...this.peers.values()];
    this.#takeRoster(members);
    for (const peer of kept.filter(({ member }) => this.peers.has(member.id))) {
      if (peer.connected) peer.tellShown();
      else peer.renew();
    }
    // The state may have changed since the socket was dialled.
    this.announce({});
    this.chat.resume(welcome);
  }

  #giveUpPlace() {
    this.#closeSilentSignalling();
    this.#takeRoster([]);
    this.id = 0;
    this.members = [];
    this.#resume = "";
    this.#changed();
  }

  #closeSilentSignalling() {
    this.#silentSignalling?.close();
    this.#silentSignalling = null;
  }

  /** @param {Member[]} roster */
  #takeRoster(roster) {
    // A host that is only a meeting point is listed with id 0, to give its fingerprint. It is not a member.
    const members = roster.filter(({ id }) => id);
    for (const [id, peer] of this.peers) {
      if (members.some((member) => member.id === id)) continue;
      peer.close();
      this.peers.delete(id);
    }
    const self = members.find((member) => member.id === this.id);
    if (!self) return;
    this.members = members;
    for (const member of members) {
      if (member === self || (member.role === "watcher" && self.role === "watcher")) continue;
      const peer = this.peers.get(member.id);
      if (peer) peer.member = member;
      else this.peers.set(member.id, this.#connect(self, member));
    }
    this.#changed();
  }

  /**
   * @param {Member} self
   * @param {Member} member
   */
  #connect(self, member) {
    return new Peer(member, {
      self,
      configuration: () => ({
        certificates: [this.#identity.certificate],
        iceServers: this.#iceServers,
        bundlePolicy: "max-bundle",
      }),
      tracks: () => this.#tracks,
      send: (message) => this.#send(message),
      changed: () => this.#changed(),
    });
  }

  /** @param {Ending} ending */
  #end(ending) {
    if (["hungUp", "gone", "lapsed", "replaced"].includes(ending)) this.#pass.renew();
    clearInterval(this.#timer);
    this.#signalling?.close();
    this.#closeSilentSignalling();
    this.#takeRoster([]);
    this.#resolve(ending);
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}
