// Toasts: short-lived messages over the stage, which a screen reader speaks too.

import { isolate } from "./dom.js";

/** @import { Member } from "../protocol/signalling.js" */

const mostAtOnce = 3;
/** A toast's time on screen grows with its length, up to this many characters. */
const longestRead = 150;

/**
 * @param {HTMLElement} list
 * @param {string | Node} content
 */
export function toast(list, content) {
  const line = document.createElement("div");
  line.append(content);
  list.append(line);
  if (list.childElementCount > mostAtOnce) list.firstElementChild?.remove();
  setTimeout(() => line.remove(), 2500 + 50 * Math.min(line.textContent?.length ?? 0, longestRead)); // time to read it
}

/**
 * Says in words how the roster has changed.
 * @param {Member[] | null} before null on joining, so that those already in the call are not announced
 * @param {Member[]} after
 * @returns {string[]}
 */
export function news(before, after) {
  /** @param {Member} member */
  const named = (member) => isolate(member.name);
  const lines = [];
  for (const member of after) {
    const old = before?.find(({ id }) => id === member.id);
    if (!old && before) lines.push(`${named(member)} ${member.role === "watcher" ? "is watching" : "joined"}`);
    if (member.state?.recording && !old?.state?.recording) lines.push(`${named(member)} is recording the call`);
    if (member.state?.sharing && !old?.state?.sharing) lines.push(`${named(member)} is sharing a screen`);
  }
  for (const member of before ?? []) if (!after.some(({ id }) => id === member.id)) lines.push(`${named(member)} left`);
  return lines;
}
