// The chat and the notices.

import { offers } from "./api.js";
import { field, fill, make, named, part } from "./dom.js";

/** @import { Give, Line, View } from "./api.js" */

/** A log that is scrolled to within this many pixels of its end keeps scrolling to new lines. */
const FOLLOW_PX = 24;

/** @param {Give} give @returns {(view: View) => void} */
export function chat(give) {
  part("say").onsubmit = async (event) => {
    event.preventDefault();
    const input = field("text");
    const text = input.value;
    if (!text.trim() || !(await give(part("say"), "say", text))) return;
    if (input.value.startsWith(text)) input.value = input.value.slice(text.length);
  };
  return (view) => {
    part("say").hidden = !offers(view, "say");
    part("chat").hidden = !offers(view, "say") && !view.chat?.length;
    part("news").hidden = !view.notices?.length;
    showLog(part("lines"), view.chat ?? []);
    showLog(part("notices"), view.notices ?? []);
  };
}

/** @param {HTMLElement} log @param {Line[]} lines */
function showLog(log, lines) {
  const following = log.scrollHeight - log.scrollTop - log.clientHeight < FOLLOW_PX;
  const last = log.lastChild;
  fill(log, lines, (line) => String(line.serial), (line) => {
    const time = make("time", "", new Date(line.time).toLocaleTimeString([], { timeStyle: "short" }));
    if (!line.from) return make("p", "", time, line.text);
    const text = make("span", "panel-said", line.text);
    text.dir = "auto";
    return make("p", "", time, ...named(line.from, line.name ?? ""), text);
  });
  if (following && log.lastChild !== last) log.scrollTop = log.scrollHeight;
}
