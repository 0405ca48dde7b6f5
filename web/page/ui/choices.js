// The lists of cameras, microphones and loudspeakers, with the microphone's level. The lobby and the call share them.

import { Level } from "../media/level.js";
import { find, make, removeAll } from "./dom.js";

/** @import { Devices } from "../media/devices.js" */
/** @import { Loudspeaker } from "../media/loudspeaker.js" */

/**
 * @param {Devices | null} devices null for a watcher
 * @param {Loudspeaker} loudspeaker
 * @param {AbortSignal} signal removes the listeners
 * @param {(any: boolean) => void} [listed] is told whether there is anything to choose
 */
export function makeChoices(devices, loudspeaker, signal, listed) {
  const view = make("choices");
  const cameras = find(view, "#cameras", HTMLSelectElement);
  const microphones = find(view, "#microphones", HTMLSelectElement);
  const loudspeakers = find(view, "#loudspeakers", HTMLSelectElement);
  cameras.onchange = () => devices?.choose("video", cameras.value);
  microphones.onchange = () => devices?.choose("audio", microphones.value);
  loudspeakers.onchange = () => loudspeaker.choose(loudspeakers.value);
  if (devices) wireLevel(find(view, ".level", HTMLElement), devices, signal);
  else removeAll(view, ".sending");

  const list = async () => {
    const all = await navigator.mediaDevices.enumerateDevices();
    /** @param {MediaDeviceKind} kind */
    const only = (kind) => all.filter((device) => device.kind === kind);
    const outputs = "setSinkId" in HTMLMediaElement.prototype ? only("audiooutput").filter(({ deviceId }) => deviceId) : [];
    const unplugged = loudspeaker.id && outputs.length > 0 && !outputs.some(({ deviceId }) => deviceId === loudspeaker.id);
    if (unplugged) loudspeaker.choose("");
    offer(cameras, only("videoinput"), devices?.tracks.video?.getSettings().deviceId ?? devices?.chosen.video);
    offer(microphones, only("audioinput"), devices?.tracks.audio?.getSettings().deviceId ?? devices?.chosen.audio);
    offer(loudspeakers, outputs, loudspeaker.id);
    find(view, "#loudspeaker-choice", HTMLElement).hidden = outputs.length < 2;
    listed?.(outputs.length > 1 || Boolean(devices && !(cameras.disabled && microphones.disabled)));
  };
  devices?.addEventListener("change", list, { signal });
  navigator.mediaDevices.addEventListener("devicechange", list, { signal });
  void list();
  return view;
}

/**
 * @param {HTMLSelectElement} select
 * @param {MediaDeviceInfo[]} found
 * @param {string | undefined} current
 */
function offer(select, found, current) {
  // Until permission is given, devices have no ids and cannot be chosen.
  const allowed = found.filter(({ deviceId }) => deviceId);
  const options = allowed.map(({ label, deviceId }, i) => new Option(label || `Device ${i + 1}`, deviceId, false, deviceId === current));
  select.replaceChildren(...(options.length > 0 ? options : [new Option(found.length > 0 ? "Not allowed yet" : "None available", "")]));
  select.disabled = options.length === 0;
}

/**
 * @param {HTMLElement} meter
 * @param {Devices} devices
 * @param {AbortSignal} signal
 */
function wireLevel(meter, devices, signal) {
  const level = new Level();
  let shown = 0;
  const timer = setInterval(() => {
    if (meter.closest("[hidden]")) return level.follow(null);
    level.follow(devices.tracks.audio);
    shown = devices.muted ? 0 : Math.max(level.read(), shown - 0.06); // rises at once and falls gently
    meter.style.setProperty("--level", shown.toFixed(2));
    meter.setAttribute("aria-valuenow", (shown * 100).toFixed(0));
  }, 60);
  signal.addEventListener("abort", () => {
    clearInterval(timer);
    level.follow(null);
  });
}
