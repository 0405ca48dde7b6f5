// The row of buttons under the stage, except those of the panels and the self view.

import { dress, find, removeAll } from "./dom.js";
import { wireSwitches } from "./switches.js";
import { explain } from "./troubles.js";

/** @import { Devices } from "../media/devices.js" */
/** @import { Trouble } from "../media/trouble.js" */
/** @import { Link } from "../protocol/link.js" */
/** @typedef {(text: string) => void} Say */

/**
 * @param {HTMLElement} view
 * @param {{link: Link, devices: Devices | null, say: Say, smooth: (on: boolean) => void, leave: () => void}} call devices is null for a watcher
 * @param {AbortSignal} signal removes the listeners
 */
export function wireControls(view, { link, devices, say, smooth, leave }, signal) {
  /** @param {string} id */
  const button = (id) => find(view, `#${id}`, HTMLButtonElement);
  if (devices) {
    wireSwitches(view, devices, signal, say);
    wireShare(button("share"), devices, say, signal);
    wireMusic(button("music"), devices, say);
    devices.addEventListener("trouble", (event) => sayTrouble(/** @type {CustomEvent} */ (event).detail, say), { signal });
  } else {
    removeAll(view, ".sending");
  }
  wireCopy(button("copy"), link, say);
  wirePlayout(button("playout"), smooth, say);
  wireMore(button("more"), signal);
  wireFullScreen(button("fullscreen"), signal);
  dress(button("leave"), "leave", "Leave");
  button("leave").onclick = leave;
}

/**
 * @param {Trouble} trouble
 * @param {Say} say
 */
function sayTrouble(trouble, say) {
  const { title, advice } = explain(trouble);
  say(`${title}. ${advice}`);
}

/**
 * @param {HTMLButtonElement} button
 * @param {Devices} devices
 * @param {Say} say
 * @param {AbortSignal} signal
 */
function wireShare(button, devices, say, signal) {
  if (!navigator.mediaDevices.getDisplayMedia) return button.remove(); // phones
  button.onclick = () => devices.toggleScreen().catch(() => say("Your screen is not being shared."));
  const draw = () => {
    if (devices.screen) dress(button, "screen", "Stop sharing", "on");
    else dress(button, "screen", "Share screen");
    button.toggleAttribute("data-exposes", !devices.screen); // see keys.js
  };
  devices.addEventListener("change", draw, { signal });
  draw();
}

/**
 * @param {HTMLButtonElement} button
 * @param {Devices} devices
 * @param {Say} say
 */
function wireMusic(button, devices, say) {
  const draw = () => {
    button.setAttribute("aria-pressed", String(devices.music));
    dress(button, "note", "Music", devices.music ? "on" : undefined);
  };
  button.onclick = () => {
    devices.toggleMusic();
    draw();
    say(devices.music ? "Your sound now goes in stereo, as it is. Use headphones, or the others will hear an echo." : "Your sound is now cleaned for speech.");
  };
  draw();
}

/**
 * @param {HTMLButtonElement} button
 * @param {Link} link
 * @param {Say} say
 */
function wireCopy(button, link, say) {
  dress(button, "link", "Copy link");
  button.onclick = () =>
    navigator.clipboard.writeText(link.text).then(
      () => say(`Link copied. Anyone who has it can ${link.watchOnly ? "watch" : "join"}.`),
      () => say("Your browser would not copy the link. Copy it from the address bar."),
    );
}

/**
 * @param {HTMLButtonElement} button
 * @param {(on: boolean) => void} smooth
 * @param {Say} say
 */
function wirePlayout(button, smooth, say) {
  /** @param {boolean} on */
  const draw = (on) => {
    button.setAttribute("aria-pressed", String(on));
    dress(button, "wave", "Smooth motion", on ? "on" : undefined);
  };
  button.onclick = () => {
    const on = button.getAttribute("aria-pressed") !== "true";
    smooth(on);
    draw(on);
    say(on ? "Pictures now wait a little, to move evenly." : "Pictures now show the moment they arrive.");
  };
  draw(false);
}

/**
 * On a narrow screen the less used buttons are in a menu, which style/controls.css shows while this button is expanded.
 * @param {HTMLButtonElement} button
 * @param {AbortSignal} signal
 */
function wireMore(button, signal) {
  /** @param {boolean} open */
  const set = (open) => {
    button.setAttribute("aria-expanded", String(open));
    dress(button, "more", "More", open ? "on" : undefined);
  };
  /** @param {EventTarget | null} target */
  const click = (target) => {
    const pressed = target instanceof Element ? target.closest("button") : null;
    // The menu stays open for the self view's button, which takes several presses to cycle through its places.
    if (pressed?.id === "self-view") return;
    const open = button.getAttribute("aria-expanded") === "true";
    if (open && button.offsetParent && document.activeElement?.closest("#lesser")) button.focus();
    set(pressed === button && !open);
  };
  document.addEventListener("click", ({ target }) => click(target), { signal });
  document.addEventListener("keydown", ({ key }) => key === "Escape" && click(null), { signal });
  set(false);
}

/**
 * @param {HTMLButtonElement} button
 * @param {AbortSignal} signal
 */
function wireFullScreen(button, signal) {
  if (!document.fullscreenEnabled) return button.remove(); // iPhones
  const exit = () => document.fullscreenElement && document.exitFullscreen();
  button.onclick = () => exit() ?? document.documentElement.requestFullscreen();
  const draw = () => (document.fullscreenElement ? dress(button, "shrink", "Exit full screen") : dress(button, "grow", "Full screen"));
  document.addEventListener("fullscreenchange", draw, { signal });
  signal.addEventListener("abort", exit);
  draw();
}
