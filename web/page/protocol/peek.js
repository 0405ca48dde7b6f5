// Asking the host whose call it is, without joining.

import { entryLimit } from "./line.js";
import { SealedSocket } from "./socket.js";

/** @import { About, Refusal } from "./line.js" */
/** @import { Link } from "./link.js" */
/** @import { Failure } from "./socket.js" */

/** @typedef {About | "away" | null} Sight null where only joining can tell */

// Between peeks, in milliseconds.
const whileShutOut = 1000;
const whileWelcome = 5000;

/**
 * Peeks again and again, since the host may come or change the door, until signal aborts.
 * @param {Link} link
 * @param {string} fingerprint
 * @param {(sight: Sight) => void} see
 * @param {AbortSignal} signal
 * @returns {Promise<Refusal | Failure>} settles only if the link turns out to be of no use
 */
export function keepPeeking(link, fingerprint, see, signal) {
  return new Promise((giveUp) => {
    const again = async () => {
      if (signal.aborted) return;
      const answer = await peek(link, fingerprint);
      if (signal.aborted) return;
      if (answer === "mute") return see(null);
      const away = link.lasting && (answer === "unreachable" || answer === "absent");
      if (typeof answer === "object") see(answer);
      else if (away) see("away");
      else if (answer === "unreachable" || answer === "busy") see(null);
      else return giveUp(answer);
      setTimeout(again, away || (typeof answer === "object" && answer.door === "locked") ? whileShutOut : whileWelcome);
    };
    void again();
  });
}

/**
 * @param {Link} link
 * @param {string} fingerprint
 * @returns {Promise<About | Refusal | Failure | "mute">} "mute" for a host of the first release, which knows no peek
 */
function peek(link, fingerprint) {
  const socket = new SealedSocket(link, { role: link.watchOnly ? "watcher" : "participant", fingerprint }, { type: "peek" });
  return new Promise((resolve) => {
    /** @param {About | Refusal | Failure | "mute"} answer */
    const finish = (answer) => {
      clearTimeout(timer);
      socket.close();
      resolve(answer);
    };
    const timer = setTimeout(finish, entryLimit, "unreachable");
    socket.onclose = (failure) => finish(failure === "unreachable" && socket.sealed ? "mute" : failure);
    socket.onmessage = (message) => finish(message.type === "about" ? message : message.type === "refused" ? message.reason : "mute");
  });
}
