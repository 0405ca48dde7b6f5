// One stay in a call: the roster, a peer for each member, and getting back in when the path is lost.
// It knows nothing of the page.

import { Line } from "./line.js";
import { Peer } from "./peer.js";

/** @import { Identity } from "./identity.js" */
/** @import { Member, Message, Refusal, Role, State } from "./line.js" */
/** @import { Link } from "./link.js" */
/** @import { Tracks } from "./peer.js" */
/** @import { Failure } from "./socket.js" */
/** @import { Report } from "../stats/report.js" */

/** @typedef {Refusal | Failure | "left" | "hungUp" | "gone"} Ending */

const hostID = 1;
/** How long the host keeps a silent guest's place, in milliseconds. */
const goneAfter = 150_000;

/** Fires "change" when the roster or a connection changes, and "report" for each of the host's reports. */
export class Session extends EventTarget {
  /** This browser's id, or 0 before the first welcome. */
  id = 0;
  /** @type {Member[]} */
  members = [];
  /** @type {Map<number, Peer>} */
  peers = new Map();
  /** @type {Report | null} */
  report = null;

  #link;
  #identity;
  #name;
  #role;
  /** @type {State} */
  #state = {};
  /** @type {Tracks} */
  #tracks = { audio: null, video: null, music: false };
  #resume = "";
  /** @type {RTCIceServer[]} */
  #iceServers = [];
  /** @type {Line | null} */
  #line = null;
  /**
   * The last line that worked. Closing it before the next welcome would tell the host that we left.
   * @type {Line | null}
   */
  #silentLine = null;
  #heardAt = performance.now();
  #timer = 0;
  /** @type {(ending: Ending) => void} */
  #resolve = () => {};

  /**
   * @param {Link} link
   * @param {Identity} identity
   * @param {string} name
   * @param {Role} role
   */
  constructor(link, identity, name, role) {
    super();
    this.#link = link;
    this.#identity = identity;
    this.#name = name;
    this.#role = role;
  }

  get host() {
    return this.peers.get(hostID);
  }

  /** Whether signalling works. */
  get online() {
    return this.#line?.welcomed ?? false;
  }

  /** @returns {Promise<Ending>} why the stay ended */
  run() {
    this.#dial();
    this.#timer = setInterval(() => this.#tick(performance.now()), 1000);
    return new Promise((resolve) => (this.#resolve = resolve));
  }

  /**
   * @param {Tracks} tracks
   * @param {State} state
   */
  offer(tracks, state) {
    this.#tracks = tracks;
    for (const peer of this.peers.values()) peer.updateTracks();
    this.announce(state);
  }

  /** @param {State} change */
  announce(change) {
    this.#state = { ...this.#state, ...change };
    if (this.online) this.#line?.send({ type: "state", state: this.#state });
  }

  leave() {
    (this.online ? this.#line : this.#silentLine)?.leave();
    this.#end("left");
  }

  #dial() {
    const guest = {
      role: this.#role,
      fingerprint: this.#identity.fingerprint,
      name: this.#name,
      state: this.#state,
      resume: this.#resume,
    };
    this.#line = new Line(this.#link, guest, (message) => this.#receive(message), (failure) => this.#lose(failure));
  }

  /** @param {number} now */
  #tick(now) {
    const peers = [...this.peers.values()];
    if (this.online || this.host?.connected) this.#heardAt = now;
    if (now - this.#heardAt > goneAfter) return this.#end("gone");
    if (!this.#line) return this.#dial();
    // Only a path that once worked counts: on a slow link the first pongs are late too.
    if (!this.#line.check(now, peers.some((peer) => peer.reached && !peer.connected))) return this.#lose("unreachable");
    if (this.online) for (const peer of peers) peer.check(now);
    this.#changed();
  }

  /**
   * Gives up the line. The next tick dials again, unless we have never been in.
   * @param {Ending} ending
   */
  #lose(ending) {
    if (this.id === 0) return this.#end(ending);
    if (this.online) {
      this.#silentLine = this.#line;
      this.#line?.abandon();
    } else {
      this.#line?.close();
    }
    this.#line = null;
    this.#changed();
  }

  /** @param {Message} message */
  #receive(message) {
    switch (message.type) {
      case "welcome":
        return this.#welcome(message);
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
        return this.#end("hungUp");
      case "offer":
      case "answer":
      case "candidate":
      case "restart":
        return this.peers.get(message.peer)?.receive(message);
    }
  }

  /** @param {Message & {type: "welcome"}} welcome */
  #welcome({ id, resume, members, iceServers = [] }) {
    this.#silentLine?.close();
    this.#silentLine = null;
    this.#resume = resume;
    this.#iceServers = iceServers;
    if (id !== this.id) this.#takeRoster([]);
    this.id = id;
    const kept = [...this.peers.values()];
    this.#takeRoster(members);
    for (const peer of kept) if (this.peers.has(peer.member.id) && !peer.connected) peer.renew();
    // It may have changed since the socket was dialled.
    this.#line?.send({ type: "state", state: this.#state });
  }

  /** @param {Member[]} members */
  #takeRoster(members) {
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
      send: (message) => this.online && this.#line?.send(message),
      changed: () => this.#changed(),
    });
  }

  /** @param {Ending} ending */
  #end(ending) {
    clearInterval(this.#timer);
    this.#line?.close();
    this.#silentLine?.close();
    this.#takeRoster([]);
    this.#resolve(ending);
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}
