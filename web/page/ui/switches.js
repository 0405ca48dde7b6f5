// The microphone and camera buttons, and the words for a device that fails. The lobby and the call share them.

import { dress, find } from "./dom.js";

/** @import { Devices, Trouble } from "../media/devices.js" */

/**
 * @param {HTMLElement} view
 * @param {Devices} devices
 * @param {AbortSignal} signal ends the wiring
 */
export function wireSwitches(view, devices, signal) {
  const microphone = find(view, "#microphone", HTMLButtonElement);
  const camera = find(view, "#camera", HTMLButtonElement);
  microphone.onclick = () => devices.toggleMicrophone();
  camera.onclick = () => devices.toggleCamera();
  const draw = () => {
    if (devices.muted) dress(microphone, "microphone-off", "Unmute", "off");
    else dress(microphone, "microphone", "Mute");
    if (devices.cameraOn) dress(camera, "camera", "Turn camera off");
    else dress(camera, "camera-off", "Turn camera on", "off");
  };
  devices.addEventListener("change", draw, { signal });
  draw();
}

/**
 * @param {Trouble} trouble
 * @returns {{title: string, advice: string}}
 */
export function explain({ kinds, cause }) {
  const both = kinds.length > 1;
  const one = kinds[0] === "video" ? "camera" : "microphone";
  const things = both ? "camera and microphone" : one;
  const them = both ? "them" : "it";
  switch (cause) {
    case "refused":
      return {
        title: `Your browser has blocked the ${things}`,
        advice: `Allow ${them} with the icon beside the address, then try again.`,
      };
    case "missing":
      return { title: `No ${both ? "camera or microphone" : one} was found`, advice: "Plug one in, then try again." };
    case "busy":
      return {
        title: `The ${things} would not start`,
        advice: `Close any other program that uses ${them}, then try again.`,
      };
  }
}
