// The page's flow: read the link, show the lobby, run the call, show why it ended, and perhaps start again.

import { Devices } from "./media/devices.js";
import { wakeLevels } from "./media/level.js";
import { Loudspeaker } from "./media/loudspeaker.js";
import { canSeal } from "./protocol/handshake.js";
import { makeIdentity } from "./protocol/identity.js";
import { readLink } from "./protocol/link.js";
import { Pass } from "./protocol/pass.js";
import { keepPeeking } from "./protocol/peek.js";
import { Session } from "./protocol/session.js";
import { showCall } from "./ui/call.js";
import { ending } from "./ui/ending.js";
import { Lobby } from "./ui/lobby.js";

/** @import { Identity } from "./protocol/identity.js" */
/** @import { Link } from "./protocol/link.js" */
/** @import { Reason } from "./ui/ending.js" */
/** @typedef {{link: Link, identity: Identity, pass: Pass, loudspeaker: Loudspeaker}} Visit */

/** How long the lobby waits for the host's first answer before it asks for the camera, in milliseconds. A stale link then causes no prompt. */
const peekPatience = 1000;

async function main() {
  const link = readLink(location.href);
  if (!link) return ending("incomplete");
  if (!isSecureContext || !("RTCPeerConnection" in window) || !(await canSeal())) return ending("unsupported");
  const pass = new Pass(link);
  const loudspeaker = new Loudspeaker();
  for (;;) {
    const visit = { link, identity: await makeIdentity(), pass, loudspeaker };
    const devices = link.watchOnly ? null : new Devices();
    const choice = await prepare(visit, devices);
    if (typeof choice === "string") {
      devices?.close();
      await ending(choice);
      continue;
    }
    if (choice.watch) devices?.close();
    let reason = await attend(visit, choice.name, choice.watch ? null : devices);
    devices?.close();
    if (reason === "full" && !choice.watch) {
      if ((await ending(reason, true)) === "again") continue;
      reason = await attend(visit, choice.name, null);
    }
    if (reason === "lapsed") await awaitHost(visit);
    else await ending(reason === "hungUp" && link.lasting ? "roomClosed" : reason);
  }
}

/**
 * Shows whether a room's host is there, until the person asks to rejoin. The devices stay closed meanwhile.
 * @param {Visit} visit
 */
async function awaitHost(visit) {
  const over = new AbortController();
  await new Promise((rejoin) => {
    let shown = "";
    /** @param {Reason} reason */
    const say = (reason) => {
      if (reason !== shown) void ending(reason).then(rejoin);
      shown = reason;
    };
    say("lapsed");
    void keepPeeking(visit, (sight) => say(sight === "away" ? "lapsed" : "hostCame"), over.signal).then(say);
  });
  over.abort();
}

/**
 * Shows the lobby until the person chooses to join or watch, or the link turns out to be unusable.
 * @param {Visit} visit
 * @param {Devices | null} devices
 */
async function prepare(visit, devices) {
  const over = new AbortController();
  const lobby = new Lobby(devices, visit.loudspeaker, over.signal);
  const timer = setTimeout(() => lobby.open(), peekPatience);
  const useless = keepPeeking(visit, (sight) => lobby.tell(sight, visit.link.lasting), over.signal);
  const outcome = await Promise.race([lobby.chosen, useless]);
  clearTimeout(timer);
  over.abort();
  return outcome;
}

/**
 * @param {Visit} visit
 * @param {string} name
 * @param {Devices | null} devices null to watch
 */
async function attend({ link, identity, pass, loudspeaker }, name, devices) {
  wakeLevels();
  const session = new Session(link, identity, pass, name, devices ? "participant" : "watcher");
  const over = new AbortController();
  const { signal } = over;
  if (devices) {
    const offer = () =>
      session.offer({ audio: devices.tracks.audio, camera: devices.tracks.video, screen: devices.screen, music: devices.music }, devices.muted);
    devices.addEventListener("change", offer, { signal });
    offer();
  }
  addEventListener("pagehide", () => session.leave(true), { signal });
  showCall({ session, link, devices, loudspeaker }, signal);
  const reason = await session.run();
  over.abort();
  return reason;
}

// A new link to the same host differs only in its fragment, so the browser would not reload the page.
addEventListener("hashchange", () => location.reload());

main().catch((error) => {
  reportError(error);
  return ending("unsupported");
});
