// What the page says when there is no call to show, and the way forward from there.

import { find, make, show, write } from "./dom.js";

/** @import { Ending } from "../protocol/session.js" */
/** @typedef {Ending | "roomClosed" | "hostCame" | "incomplete" | "unsupported"} Reason */

/**
 * For each reason: the icon, the heading, the advice and, if trying again can help, the button's label.
 * @type {Record<Reason, [string, string, string, string?]>}
 */
const words = {
  left: ["leave", "You left the call", "Your camera and microphone are off.", "Rejoin"],
  hungUp: ["leave", "The host ended the call", "You can close this tab. The next call will have a new link."],
  roomClosed: ["leave", "The host ended the call", "Keep the link: the next call in this room has the same one.", "Wait for the next call"],
  locked: ["lock", "This call is locked", "The host lets nobody else in for now. Ask them to unlock it.", "Try again"],
  denied: ["lock", "The host did not let you in", "If that is a mistake, tell them so, and knock under a name that they know.", "Try again"],
  removed: ["lock", "The host removed you from the call", "Your camera and microphone are off. You can close this tab."],
  replaced: ["leave", "You joined from another tab", "The call goes on there. Here your camera and microphone are off."],
  lapsed: ["leave", "The host is not here", "Your camera and microphone are off. Keep this tab open to see when the host comes.", "Rejoin"],
  hostCame: ["people", "The host is here", "Your camera and microphone are off until you rejoin.", "Rejoin"],
  gone: ["alert", "The host is gone", "Nothing has come from the host for over two minutes. Check your connection, or ask whether the call is still on.", "Try again"],
  unreachable: ["alert", "The host cannot be reached", "The call may be over, or your connection may be down. Check it, or ask the host for a new link.", "Try again"],
  absent: ["alert", "The host is not there", "The call is over, or its host has lost their connection. Wait a moment, or ask for a new link.", "Try again"],
  full: ["people", "This call is full", "The host has no room for anyone else right now. Try again when someone has left.", "Try again"],
  busy: ["people", "The host is busy", "Too many people are trying to get in at once. Wait a moment.", "Try again"],
  link: ["link", "This link is wrong or out of date", "It belongs to an earlier call, or the host has replaced it. Ask them for the current one."],
  impostor: ["alert", "This link is wrong or out of date", "What answers here is not the host that made the link, so nothing was sent to it. Ask the host for the current link, or try another network.", "Try again"],
  incomplete: ["link", "Part of the link is missing", "A whole link ends in a long code after a # sign. Copy all of it into the address bar, or ask the host to send it again."],
  version: ["alert", "This page does not match the host", "They come from different versions of confer. Ask the host to update it, at the relay too."],
  unsupported: ["alert", "This browser cannot hold the call", "Open the link in a recent Chrome, Edge, Firefox or Safari, with WebRTC turned on. The link must start with https."],
};

/**
 * @param {Reason} reason
 * @param {boolean} [mayWatch] whether to offer watching too, since a call that is full may have room for watchers
 * @returns {Promise<"again" | "watch">} never settles where there is no way back
 */
export function ending(reason, mayWatch = false) {
  // A newer host may refuse for a reason that this page has not heard of.
  const [icon, title, advice, again] = words[reason] ?? words.version;
  const view = make("ending");
  find(view, "use", SVGUseElement).setAttribute("href", `#icon-${icon}`);
  write(find(view, "h1", HTMLElement), title);
  write(find(view, ".lead", HTMLElement), advice);
  show(view);
  return new Promise((resolve) => {
    /**
     * @param {string} label
     * @param {"again" | "watch"} answer
     */
    const offer = (label, answer) => {
      const button = document.createElement("button");
      button.textContent = label;
      button.classList.toggle("primary", answer === "again");
      button.onclick = () => resolve(answer);
      find(view, ".actions", HTMLElement).append(button);
    };
    if (again) offer(again, "again");
    if (mayWatch) offer("Watch instead", "watch");
  });
}
