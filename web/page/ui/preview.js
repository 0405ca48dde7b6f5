// The lobby's view of one's own camera, and of what is wrong with the devices.

import { find, write } from "./dom.js";
import { explain } from "./switches.js";

/** @import { Devices } from "../media/devices.js" */

/**
 * @param {HTMLElement} view
 * @param {Devices} devices
 * @param {AbortSignal} signal
 */
export function wirePreview(view, devices, signal) {
  const video = find(view, "video", HTMLVideoElement);
  const box = find(view, ".trouble", HTMLElement);
  find(box, "#retry", HTMLButtonElement).onclick = () => {
    find(view, "h1", HTMLElement).focus(); // the button is about to go
    void devices.retry();
  };
  /** @type {MediaStreamTrack | null} */
  let shown = null;
  const draw = () => {
    const { trouble } = devices;
    const picture = devices.tracks.video;
    if (picture !== shown) video.srcObject = picture && new MediaStream([picture]);
    shown = picture;
    video.hidden = !picture;
    const absence = devices.waitingForCamera ? "Allow the camera and microphone if your browser asks." : "Your camera is off";
    write(find(view, ".preview-words", HTMLElement), picture ? "" : absence);
    box.hidden = !trouble;
    if (!trouble) return;
    const { title, advice } = explain(trouble);
    write(find(box, "strong", HTMLElement), title);
    write(find(box, "p", HTMLElement), `${advice} You can also go on without.`);
  };
  devices.addEventListener("change", draw, { signal });
}
