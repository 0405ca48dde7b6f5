// The view of a call: it draws the session and one's own devices.

import { wakeLevels } from "../media/level.js";
import { wireStats } from "../stats/panel.js";
import { wireControls } from "./controls.js";
import { find, make, show, write } from "./dom.js";
import { Tiles } from "./tiles.js";
import { news, toast } from "./toasts.js";

/** @import { Devices } from "../media/devices.js" */
/** @import { Member } from "../protocol/line.js" */
/** @import { Link } from "../protocol/link.js" */
/** @import { Peer } from "../protocol/peer.js" */
/** @import { Session } from "../protocol/session.js" */
/** @import { Person } from "./tile.js" */

/**
 * Shows the call until signal aborts.
 * @param {{session: Session, link: Link, devices: Devices | null, loudspeaker: string}} call devices is null for a watcher
 * @param {AbortSignal} signal
 */
export function showCall({ session, link, devices, loudspeaker }, signal) {
  const view = make("call");
  /** @param {string} selector */
  const part = (selector) => find(view, selector, HTMLElement);
  /** @param {string} text */
  const say = (text) => toast(part(".toasts"), text);
  const tiles = new Tiles(part(".tiles"), loudspeaker, draw);
  const ownPicture = streamCache();
  /** @type {Member[]} */
  let known = [];

  function draw() {
    if (signal.aborted) return;
    const others = session.members.filter(({ id }) => id !== session.id);
    news(known, others).forEach(say);
    known = others;

    const people = [...session.peers.values()].filter(({ member }) => member.role === "participant").map(other);
    if (devices) people.push(self(session, devices, ownPicture(devices.picture)));
    tiles.draw(people);

    write(part("#headcount"), headcount(session.members));
    write(part("#progress"), progress(session));
    part("#progress").hidden = !progress(session);
    part(".recording").hidden = !session.members.some(({ state }) => state?.recording);
    part("#blocked").hidden = !tiles.blocked;
  }

  part("#blocked button").onclick = () => {
    tiles.unblock();
    wakeLevels();
    part("h1").focus(); // the button is about to go
    draw();
  };
  wireControls(view, { link, devices, say, smooth: (smooth) => session.announce({ smooth }), leave: () => session.leave() }, signal);
  wireStats(part("#stats"), session, signal);
  session.addEventListener("change", draw, { signal });
  devices?.addEventListener("change", draw, { signal });
  signal.addEventListener("abort", () => tiles.close());
  show(view);
  draw();
}

/** Wraps a track in a stream, and gives the same stream for as long as the track is the same. */
function streamCache() {
  /** @type {MediaStream | null} */
  let stream = null;
  /** @param {MediaStreamTrack | null} track */
  return (track) => {
    if (stream?.getTracks()[0] !== track) stream = track && new MediaStream([track]);
    return stream;
  };
}

/**
 * @param {Peer} peer
 * @returns {Person}
 */
function other({ member, stream, connected, reached, stuck }) {
  const waiting = reached ? "Reconnecting…" : "Connecting…";
  return {
    id: member.id,
    name: member.name,
    self: false,
    mirrored: false,
    muted: member.state?.muted ?? false,
    cameraOff: member.state?.cameraOff ?? false,
    problem: connected ? "" : stuck ? "Cannot be reached. Still trying…" : waiting,
    stream,
    voice: stream?.getAudioTracks()[0] ?? null,
  };
}

/**
 * @param {Session} session
 * @param {Devices} devices
 * @param {MediaStream | null} stream
 * @returns {Person}
 */
function self(session, devices, stream) {
  return {
    id: 0, // the session's id can change
    name: session.members.find(({ id }) => id === session.id)?.name ?? "Guest",
    self: true,
    mirrored: !devices.screen && devices.tracks.video?.getSettings().facingMode !== "environment",
    muted: devices.muted,
    cameraOff: !stream,
    problem: "",
    stream,
    voice: devices.tracks.audio,
  };
}

/** @param {Member[]} members */
function headcount(members) {
  if (members.length === 0) return "";
  const watchers = members.filter(({ role }) => role === "watcher").length;
  return `${members.length - watchers} in the call${watchers > 0 ? ` · ${watchers} watching` : ""}`;
}

/** @param {Session} session */
function progress({ id, online, host }) {
  if (id === 0) return "Connecting…";
  if (host?.connected) return "";
  if (!online) return "The connection to the host is lost. Reconnecting…";
  if (!host?.stuck) return "";
  const loopback = /^(localhost|127\.[\d.]+|\[::1\])$/.test(location.hostname);
  return `No picture or sound gets through. ${
    loopback && navigator.userAgent.includes("Firefox")
      ? "Firefox cannot reach a host that listens only on loopback: give it another --listen address."
      : "A firewall may be in the way: try another network, or ask the host to use a relay."
  }`;
}
