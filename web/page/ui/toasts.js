// Passing remarks over the stage, which a screen reader speaks too.

/** @import { Member } from "../protocol/line.js" */

const mostAtOnce = 3;

/**
 * @param {HTMLElement} list
 * @param {string} text
 */
export function toast(list, text) {
  const line = document.createElement("p");
  line.textContent = text;
  list.append(line);
  if (list.childElementCount > mostAtOnce) list.firstElementChild?.remove();
  setTimeout(() => line.remove(), 2500 + 50 * text.length); // time to read it
}

/**
 * Says in words how the roster has changed.
 * @param {Member[]} before empty on arrival, when those who are there already are no news
 * @param {Member[]} after
 * @returns {string[]}
 */
export function news(before, after) {
  // The marks keep a right-to-left name from turning the sentence round.
  /** @param {Member} member */
  const named = (member) => `\u2068${member.name}\u2069`;
  const lines = [];
  for (const member of after) {
    const old = before.find(({ id }) => id === member.id);
    if (!old && before.length > 0) lines.push(`${named(member)} ${member.role === "watcher" ? "is watching" : "joined"}`);
    if (member.state?.recording && !old?.state?.recording) lines.push(`${named(member)} is recording the call`);
  }
  for (const member of before) if (!after.some(({ id }) => id === member.id)) lines.push(`${named(member)} left`);
  return lines;
}
