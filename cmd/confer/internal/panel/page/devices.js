// The choice of camera, microphone and loudspeaker.

import { fetchDevices, offers } from "./api.js";
import { part, setText } from "./dom.js";

/** @import { DeviceLists, Give, View } from "./api.js" */

/** Each is a verb, a field of the view and an element's id. */
const KINDS = /** @type {const} */ (["camera", "microphone", "loudspeaker"]);

/** @param {string} kind */
const menu = (kind) => /** @type {HTMLSelectElement} */ (part(kind));

/** @param {Give} give @returns {(view: View) => void} */
export function devices(give) {
  /** @type {DeviceLists} */
  let lists = {};
  /** What each menu was last set to, so that one which is open is left alone. @type {Record<string, string>} */
  const shown = {};
  // Listing the devices opens each camera, so it is done only when a person may have plugged one in.
  const refresh = () => fetchDevices().then((found) => (lists = found), () => {}); // a failure shows in the next request for the view
  refresh();
  addEventListener("focus", refresh);
  for (const kind of KINDS) {
    menu(kind).onfocus = refresh;
    menu(kind).onchange = () => {
      delete shown[kind];
      give(menu(kind), kind, menu(kind).value);
    };
  }

  return (view) => {
    part("devices").hidden = !KINDS.some((kind) => offers(view, kind));
    for (const kind of KINDS) {
      const select = menu(kind);
      select.closest("label")?.toggleAttribute("hidden", !offers(view, kind));
      setText(part(`${kind}-failure`), lists[kind]?.failure ?? "");
      const choices = [{ name: "default", description: "The system’s default" }, ...(lists[kind]?.devices ?? []).filter((d) => d.name !== "default")];
      if (!choices.some((d) => d.name === view[kind])) choices.push({ name: view[kind], description: "" });
      const state = JSON.stringify([choices, view[kind]]);
      if (select.ariaBusy !== "true" && shown[kind] !== state) {
        shown[kind] = state;
        select.replaceChildren(...choices.map((d) => new Option(d.description || d.name, d.name)));
        select.value = view[kind];
      }
    }
  };
}
