// The microphone and camera buttons. The lobby and the call share them.

import { dress, find } from "./dom.js";

/** @import { Devices, Kind } from "../media/devices.js" */

/** names has the button's label in each state of the device, and news what to announce on reaching a state. */
const faces = {
  audio: { id: "microphone", names: { on: "Mute", waiting: "Stay muted", off: "Unmute" }, news: { on: "Unmuted", off: "Muted" } },
  video: { id: "camera", names: { on: "Turn camera off", waiting: "Keep camera off", off: "Turn camera on" }, news: { on: "Camera on", off: "Camera off" } },
};

/**
 * @param {HTMLElement} view
 * @param {Devices} devices
 * @param {AbortSignal} signal removes the listeners
 * @param {(text: string) => void} [say] announces that a device has really gone on or off
 */
export function wireSwitches(view, devices, signal, say) {
  for (const kind of /** @type {Kind[]} */ (["audio", "video"])) {
    const { id, names, news } = faces[kind];
    const button = find(view, `#${id}`, HTMLButtonElement);
    button.onclick = ({ detail: clicks }) => {
      // The second half of a double tap must not undo a mute.
      if (clicks > 1 && devices.state(kind) === "off") return;
      void (kind === "audio" ? devices.toggleMicrophone() : devices.toggleCamera());
    };
    let wasOn = devices.state(kind) === "on";
    const draw = () => {
      const state = devices.state(kind);
      dress(button, state === "on" ? id : `${id}-off`, names[state], state === "on" ? undefined : state);
      button.toggleAttribute("data-exposes", state === "off"); // see keys.js
      if (state === "waiting" || wasOn === (state === "on")) return;
      wasOn = state === "on";
      // A screen reader notices the button's new name only if that has the focus.
      if (document.activeElement !== button) say?.(news[state]);
    };
    devices.addEventListener("change", draw, { signal });
    draw();
  }
}
