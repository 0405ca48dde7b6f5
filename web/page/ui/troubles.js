// The words for a camera or microphone that does not work.

/** @import { Cause, Trouble } from "../media/trouble.js" */

/**
 * @param {Trouble} trouble
 * @returns {{title: string, advice: string}}
 */
export function explain({ kinds, cause }) {
  const names = kinds.map((kind) => (kind === "video" ? "camera" : "microphone")).sort();
  const things = names.join(" and ");
  const [them, are, were] = names.length > 1 ? ["them", "are", "were"] : ["it", "is", "was"];
  const allow = `Allow ${them} with the icon beside the address, then try again.`;
  /** @type {Record<Cause, [string, string]>} */
  const words = {
    blocked: [`Your browser has blocked the ${things}`, allow],
    revoked: [`Permission for the ${things} was taken back`, allow],
    system: [`Your system has blocked the ${things}`, `Let this browser use ${them} in the system’s privacy settings, then try again.`],
    dismissed: [`The request for the ${things} was dismissed`, "Try again, and choose Allow when your browser asks."],
    missing: [`No ${names.join(" or ")} was found`, "Plug one in, then try again."],
    busy: [`The ${things} ${are} in use`, `Close the other program that uses ${them}, then try again.`],
    failed: [`The ${things} would not start`, `Close any other program that uses ${them}, then try again.`],
    unplugged: [`The ${things} ${were} unplugged`, `Plug ${them} in and try again, or choose another.`],
    stopped: [`The ${things} stopped`, `Your browser or system closed ${them}. Try again.`],
    paused: [`Your system has paused the ${things}`, `Another program may have ${them}, or a switch may be off.`],
  };
  const [title, advice] = words[cause];
  return { title, advice };
}
