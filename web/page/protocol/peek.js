// Asking the host whose call it is, without joining.

import { entryLimit } from "./signalling.js";
import { SealedSocket } from "./socket.js";

/** @import { About, Refusal } from "./signalling.js" */
/** @import { Link } from "./link.js" */
/** @import { Pass } from "./pass.js" */
/** @import { Failure } from "./socket.js" */

/** @typedef {About | "away" | "busy"} Sight */

/** In milliseconds. */
const betweenPeeks = 1500;

/**
 * Polls the host until signal aborts, since the host may come, go, start recording or change the door.
 * @param {{link: Link, identity: {fingerprint: string}, pass: Pass}} visit
 * @param {(sight: Sight) => void} see
 * @param {AbortSignal} signal
 * @returns {Promise<Refusal | Failure>} settles only if the link turns out to be unusable
 */
export function keepPeeking({ link, identity, pass }, see, signal) {
  return new Promise((giveUp) => {
    const again = async () => {
      if (signal.aborted) return;
      const answer = await peek(link, identity.fingerprint, pass.token);
      if (signal.aborted) return;
      if (typeof answer === "object") see({ stay: pass.stay, ...answer });
      else if (answer === "unreachable" || (link.lasting && answer === "absent")) see("away");
      else if (answer === "busy") see(answer);
      else return giveUp(answer);
      setTimeout(again, betweenPeeks);
    };
    void again();
  });
}

/**
 * @param {Link} link
 * @param {string} fingerprint
 * @param {string} pass
 * @returns {Promise<About | Refusal | Failure>}
 */
function peek(link, fingerprint, pass) {
  const socket = new SealedSocket(link, { role: link.watchOnly ? "watcher" : "participant", fingerprint }, { type: "peek", pass });
  return new Promise((resolve) => {
    /** @param {About | Refusal | Failure} answer */
    const finish = (answer) => {
      clearTimeout(timer);
      socket.close();
      resolve(answer);
    };
    const timer = setTimeout(finish, entryLimit, "unreachable");
    socket.onclose = finish;
    socket.onmessage = (message) => finish(message.type === "about" ? message : message.type === "refused" ? message.reason : "version");
  });
}
