// The way through the page: link, lobby, call, ending, and perhaps round again.

import { Devices } from "./media/devices.js";
import { wakeLevels } from "./media/level.js";
import { canSeal } from "./protocol/handshake.js";
import { makeIdentity } from "./protocol/identity.js";
import { readLink } from "./protocol/link.js";
import { Session } from "./protocol/session.js";
import { showCall } from "./ui/call.js";
import { ending } from "./ui/ending.js";
import { lobby } from "./ui/lobby.js";

/** @import { Link } from "./protocol/link.js" */
/** @import { Choice } from "./ui/lobby.js" */

async function main() {
  const link = readLink(location.href);
  if (!link) return ending("incomplete");
  if (!isSecureContext || !("RTCPeerConnection" in window) || !(await canSeal())) return ending("unsupported");
  for (;;) {
    const devices = link.watchOnly ? null : new Devices();
    const choice = await lobby(devices);
    if (choice.watch) devices?.close();
    let reason = await attend(link, choice, choice.watch ? null : devices);
    devices?.close();
    if (reason === "full" && !choice.watch) {
      if ((await ending(reason, true)) === "again") continue;
      reason = await attend(link, choice, null);
    }
    await ending(reason);
  }
}

/**
 * @param {Link} link
 * @param {Choice} choice
 * @param {Devices | null} devices null to watch
 */
async function attend(link, { name, loudspeaker }, devices) {
  wakeLevels();
  const session = new Session(link, await makeIdentity(), name, devices ? "participant" : "watcher");
  const over = new AbortController();
  const { signal } = over;
  if (devices) {
    const offer = () =>
      session.offer({ audio: devices.tracks.audio, video: devices.picture, music: devices.music }, { muted: devices.muted, cameraOff: !devices.picture });
    devices.addEventListener("change", offer, { signal });
    offer();
  }
  addEventListener("pagehide", () => session.leave(), { signal });
  showCall({ session, link, devices, loudspeaker }, signal);
  const reason = await session.run();
  over.abort();
  return reason;
}

// A new link to the same host differs only in its fragment, which by itself loads nothing.
addEventListener("hashchange", () => location.reload());

main().catch((error) => {
  reportError(error);
  return ending("unsupported");
});
