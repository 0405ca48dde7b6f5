// What each tile shows, derived from the session and the local devices.

import { hostID } from "../protocol/signalling.js";

/** @import { Devices } from "../media/devices.js" */
/** @import { Peer } from "../protocol/peer.js" */
/** @import { Session } from "../protocol/session.js" */
/** @import { Subject } from "./tile.js" */

/** @type {WeakMap<MediaStreamTrack, MediaStream>} */
const ownStreams = new WeakMap();

/**
 * @param {Session} session
 * @param {Devices | null} devices null for a watcher
 * @returns {Subject[]}
 */
export function subjectsOf(session, devices) {
  const others = [...session.peers.values()].filter(({ member }) => member.role === "participant").flatMap(other);
  return devices ? [...others, self(session, devices)] : others;
}

/**
 * @param {Peer} peer
 * @returns {Subject[]}
 */
function other({ member, stream, screen, connected, reached, stuck, declined }) {
  const waiting = stuck ? "Cannot be reached. Still trying…" : reached ? "Reconnecting…" : "Connecting…";
  const { muted = false, cameraOff = false, sharing = false } = member.state ?? {};
  const common = {
    name: member.name,
    host: member.id === hostID,
    mirrored: false,
    problem: connected ? "" : declined ? "Their computer has no processor time left for you." : waiting,
  };
  return [
    { ...common, id: member.id, idle: false, muted, cameraOff, stream, voice: stream?.getAudioTracks()[0] ?? null },
    // The stream plays even while idle: a still screen's only frame comes by RTP, and may arrive before the sharing flag.
    { ...common, id: -member.id, idle: !sharing, muted: false, cameraOff: false, stream: screen, voice: null },
  ];
}

/**
 * @param {Session} session
 * @param {Devices} devices
 * @returns {Subject}
 */
function self({ name }, devices) {
  const picture = devices.tracks.video;
  if (picture && !ownStreams.has(picture)) ownStreams.set(picture, new MediaStream([picture]));
  return {
    id: 0, // the session's id can change
    name,
    host: false,
    idle: false,
    mirrored: picture?.getSettings().facingMode !== "environment",
    muted: devices.muted,
    cameraOff: !picture,
    problem: "",
    stream: (picture && ownStreams.get(picture)) ?? null,
    voice: devices.tracks.audio,
  };
}
