// Where the recording goes, and the alert when it is lost.

import { fetchLastView, offers } from "./api.js";
import { field, part, setText } from "./dom.js";

/** @import { Give, View } from "./api.js" */

/** The pending request for the call's final view. @type {Promise<View | undefined> | undefined} */
let lastView;
let dismissed = "";

/** @param {string} text */
function showAlert(text) {
  part("alert").hidden = !text || text === dismissed;
  setText(part("alert-text"), text);
}

/** @param {Give} give @returns {(view: View) => void} */
export function recording(give) {
  part("record").onsubmit = (event) => {
    event.preventDefault();
    const verb = part("record-switch").dataset.verb ?? "";
    give(part("record"), verb, verb === "record" ? field("folder").value.trim() : "");
  };
  part("dismiss-alert").onclick = () => showAlert((dismissed = part("alert-text").textContent ?? ""));

  return (view) => {
    part("recording").hidden = !offers(view, "record") && !offers(view, "stop-recording");
    field("folder").readOnly = !offers(view, "record");
    setText(part("recording-to"), view.recording_to ? `Recording to ${view.recording_to}` : "");
    showAlert(view.recording_failure ?? "");
    if (view.self.recording) lastView ??= fetchLastView().catch(() => (lastView = undefined));
  };
}

/** Tells what has become of the recording, once the call no longer answers. One that crashed has left no last view.
 * @param {View} latest */
export async function accountForRecording(latest) {
  const view = (await lastView) ?? latest;
  const lost = `The call was lost while it was recording. The files in ${view.recording_to ?? "its folder"} still play, but may lack their last second.`;
  showAlert(view.self.recording ? lost : (view.recording_failure ?? ""));
}
