// The lobby: see and hear oneself, choose devices and a name, then join or watch.

import { Level } from "../media/level.js";
import { find, make, removeAll, show, write } from "./dom.js";
import { explain, wireSwitches } from "./switches.js";

/** @import { Devices } from "../media/devices.js" */
/** @typedef {{name: string, watch: boolean, loudspeaker: string}} Choice */

/**
 * Shows the lobby until the person has chosen.
 * @param {Devices | null} devices null for a link that only lets one watch
 * @returns {Promise<Choice>}
 */
export function lobby(devices) {
  const view = make("lobby");
  const done = new AbortController();
  const name = find(view, "#name", HTMLInputElement);
  name.value = rememberedName();
  write(find(view, "h1", HTMLElement), devices ? "Ready for the call?" : "You are invited to a call");
  write(
    find(view, ".lead", HTMLElement),
    devices
      ? "Nobody sees or hears you until you join."
      : "This link lets you see and hear the call. Your camera and microphone stay off.",
  );
  removeAll(view, devices ? ".watching" : ".sending");
  if (devices) {
    wireSwitches(view, devices, done.signal);
    wirePreview(view, devices, done.signal);
    wireLevel(view, devices, done.signal);
    wireChoices(view, devices, done.signal);
    void devices.open(["audio", "video"]);
  } else {
    view.classList.add("watch-only");
    find(view, "#watch", HTMLElement).classList.add("primary");
  }
  show(view);

  return new Promise((resolve) => {
    find(view, "form", HTMLFormElement).onsubmit = (event) => {
      event.preventDefault();
      done.abort();
      rememberName(name.value);
      resolve({
        name: name.value.trim(),
        watch: !devices || event.submitter?.id === "watch",
        loudspeaker: find(view, "#loudspeakers", HTMLSelectElement).value,
      });
    };
  });
}

/**
 * @param {HTMLElement} view
 * @param {Devices} devices
 * @param {AbortSignal} signal
 */
function wirePreview(view, devices, signal) {
  const video = find(view, "video", HTMLVideoElement);
  const box = find(view, ".trouble", HTMLElement);
  find(box, "#retry", HTMLButtonElement).onclick = () => {
    find(view, "h1", HTMLElement).focus(); // the button is about to go
    void devices.retry();
  };
  /** @type {MediaStreamTrack | null} */
  let shown = null;
  const draw = () => {
    const { picture, trouble } = devices;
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

/**
 * @param {HTMLElement} view
 * @param {Devices} devices
 * @param {AbortSignal} signal
 */
function wireLevel(view, devices, signal) {
  const meter = find(view, ".level", HTMLElement);
  const level = new Level();
  let shown = 0;
  const timer = setInterval(() => {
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

/**
 * @param {HTMLElement} view
 * @param {Devices} devices
 * @param {AbortSignal} signal
 */
function wireChoices(view, devices, signal) {
  const cameras = find(view, "#cameras", HTMLSelectElement);
  const microphones = find(view, "#microphones", HTMLSelectElement);
  const loudspeakers = find(view, "#loudspeakers", HTMLSelectElement);
  cameras.onchange = () => devices.choose("video", cameras.value);
  microphones.onchange = () => devices.choose("audio", microphones.value);
  const list = async () => {
    // Until permission is given, devices have no ids and cannot be chosen.
    const all = (await navigator.mediaDevices.enumerateDevices()).filter((device) => device.deviceId);
    /** @param {MediaDeviceKind} kind */
    const only = (kind) => all.filter((device) => device.kind === kind);
    offer(cameras, only("videoinput"), devices.tracks.video);
    offer(microphones, only("audioinput"), devices.tracks.audio);
    offer(loudspeakers, only("audiooutput"), null);
    find(view, "#loudspeaker-choice", HTMLElement).hidden =
      loudspeakers.length < 2 || !("setSinkId" in HTMLMediaElement.prototype);
  };
  devices.addEventListener("change", list, { signal });
  navigator.mediaDevices.addEventListener("devicechange", list, { signal });
}

/**
 * @param {HTMLSelectElement} select
 * @param {MediaDeviceInfo[]} found
 * @param {MediaStreamTrack | null} inUse
 */
function offer(select, found, inUse) {
  const current = inUse?.getSettings().deviceId ?? select.value;
  const options = found.map(({ label, deviceId }, i) => new Option(label || `Device ${i + 1}`, deviceId, false, deviceId === current));
  select.replaceChildren(...(options.length > 0 ? options : [new Option("None available", "")]));
  select.disabled = options.length === 0;
}

// Storage throws where the person has turned it off. The name is then asked for each time.

function rememberedName() {
  try {
    return localStorage.getItem("name") ?? "";
  } catch {
    return "";
  }
}

/** @param {string} name */
function rememberName(name) {
  try {
    localStorage.setItem("name", name);
  } catch {
    // See above.
  }
}
