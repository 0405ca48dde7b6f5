// The chat panel, and the count of unread lines on its button.

import { longestLine } from "../protocol/chat.js";
import { hostID } from "../protocol/signalling.js";
import { badge, find, make, write } from "./dom.js";

/** @import { Hindrance } from "../protocol/chat.js" */
/** @import { Session } from "../protocol/session.js" */
/** @import { Panels } from "./panels.js" */

/** Beyond this many lines, the oldest are removed. */
const mostLines = 500;

/** @type {Record<Hindrance, string>} */
const hindrances = {
  busy: "Not sent: too many messages at once",
  long: `Not sent: longer than ${longestLine} characters`,
  offline: "Not sent: no connection to the host",
  unknown: "Perhaps not sent: the connection broke",
};

const delayed = "Your message is sent when the connection is back.";

/**
 * @param {HTMLElement} view
 * @param {Session} session
 * @param {Panels} panels
 * @param {(content: string | Node) => void} say shows what comes while the panel is closed
 */
export function wireChat(view, session, panels, say) {
  const { chat } = session;
  const button = find(view, "#chat", HTMLElement);
  const lines = find(view, "#lines", HTMLElement);
  const note = find(view, "#chat-note", HTMLElement);
  let unread = 0;

  /** @param {number} count */
  const mark = (count) => {
    unread = count;
    if (count > 0) button.dataset.unread = count > 99 ? "99+" : String(count);
    else delete button.dataset.unread;
    button.setAttribute("aria-label", count > 0 ? `Chat, ${count} unread` : "Chat");
  };
  /**
   * @param {HTMLElement} line
   * @param {boolean} own whether to scroll to the line even if the person has scrolled back
   */
  const add = (line, own) => {
    const follow = own || lines.scrollHeight - lines.scrollTop - lines.clientHeight < 24;
    lines.append(line);
    if (lines.childElementCount > mostLines) lines.querySelector(".line:not(.unsent)")?.remove();
    if (follow) lines.scrollTop = lines.scrollHeight;
  };
  // Only one message is previewed at a time. More would cover the hands of someone using sign language.
  const dropPreview = () => view.querySelector(".toasts .line")?.parentElement?.remove();
  /** @param {string} text */
  const send = (text) => {
    const hindrance = chat.say(text);
    write(note, hindrance ? hindrances[hindrance] : "");
    return !hindrance;
  };

  chat.onsaid = ({ peer, name, text, own }) => {
    const line = make("line");
    line.classList.toggle("own", own);
    find(line, ".speaker", HTMLElement).prepend(badge(peer === hostID));
    write(find(line, ".name", HTMLElement), own ? `${name} (you)` : name);
    write(find(line, ".text", HTMLElement), text);
    add(line, own);
    if (own || panels.open === "chat") return;
    mark(unread + 1);
    dropPreview();
    say(line.cloneNode(true));
  };
  chat.onunsent = (text, why) => {
    const line = make("unsent");
    const words = hindrances[why] ?? "Not sent"; // a newer host may have another reason
    write(find(line, ".speaker", HTMLElement), words);
    write(find(line, ".text", HTMLElement), text);
    find(line, "button", HTMLElement).onclick = () => {
      if (!send(text)) return;
      find(view, "#message", HTMLElement).focus();
      line.remove();
    };
    add(line, true);
    if (panels.open === "chat") return;
    mark(unread + 1);
    say(words);
  };
  chat.onlost = (count) => say(`The break was too long for the chat: ${count} of its messages are lost.`);
  session.addEventListener("change", () => {
    if (!session.online && chat.unanswered.length > 0) write(note, delayed);
    else if (session.online && note.textContent === delayed) write(note, "");
  });
  panels.addEventListener("change", () => {
    if (panels.open !== "chat") return;
    mark(0);
    dropPreview();
    lines.scrollTop = lines.scrollHeight;
  });
  // A watcher has no form.
  view.querySelector(".chat form")?.addEventListener("submit", (event) => {
    event.preventDefault();
    const field = find(view, "#message", HTMLInputElement);
    if (field.value.trim() && send(field.value.trim())) field.value = "";
    field.focus();
  });
}
