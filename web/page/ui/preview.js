// The lobby's preview of the local camera, and what is wrong with the devices.

import { find, make, write } from "./dom.js";
import { wireKeys } from "./keys.js";
import { settle } from "./settle.js";
import { explain } from "./troubles.js";

/** @import { Devices } from "../media/devices.js" */
/** @import { Trouble } from "../media/trouble.js" */

/**
 * @param {HTMLElement} view
 * @param {Devices} devices
 * @param {AbortSignal} signal
 */
export function wirePreview(view, devices, signal) {
  const video = find(view, "video", HTMLVideoElement);
  const box = find(view, ".trouble", HTMLElement);
  const causes = find(box, "#causes", HTMLElement);
  find(box, "#retry", HTMLButtonElement).onclick = () => {
    find(view, "h1", HTMLElement).focus(); // the button is about to go
    settle(view);
    void devices.retry();
  };
  wireKeys(view, () => {}, signal); // a name may be typed while Unmute has the focus
  /** @type {MediaStreamTrack | null} */
  let shown = null;
  const draw = () => {
    const picture = devices.tracks.video;
    if (picture !== shown) video.srcObject = picture && new MediaStream([picture]);
    shown = picture;
    video.hidden = !picture;
    const asking = devices.state("video") === "waiting";
    write(find(view, ".preview-words", HTMLElement), picture ? "" : asking ? "Allow the camera if your browser asks." : "Your camera is off");
    const paragraphs = devices.troubles.map(paragraph);
    box.hidden = paragraphs.length === 0;
    // A screen reader repeats an alert at every change.
    if (causes.textContent !== paragraphs.map((each) => each.textContent).join("")) causes.replaceChildren(...paragraphs);
  };
  devices.addEventListener("change", draw, { signal });
}

/** @param {Trouble} trouble */
function paragraph(trouble) {
  const element = make("cause");
  const { title, advice } = explain(trouble);
  write(find(element, "strong", HTMLElement), title);
  write(find(element, "span", HTMLElement), advice);
  return element;
}
