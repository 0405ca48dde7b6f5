// The requests to the call. The types are those of internal/control, where an empty list may be null.

/**
 * @typedef {{id: number, name: string, watcher: boolean, muted: boolean, camera_off: boolean, sharing: boolean, recording: boolean}} Person
 * @typedef {{serial: number, time: string, from?: number, name?: string, text: string}} Line
 * @typedef {{
 *   offered: string[] | null, invite?: string, watch_link?: string, room?: string, door?: string, waiting?: string,
 *   self: Person, people: Person[] | null, knocking: Person[] | null,
 *   recording_to?: string, recording_failure?: string,
 *   camera: string, microphone: string, loudspeaker: string, chat: Line[] | null, notices: Line[] | null,
 * }} View
 * @typedef {Record<string, {devices: {name: string, description: string}[], failure?: string}>} DeviceLists
 * @typedef {(source: HTMLElement, verb: string, argument?: string) => Promise<boolean>} Give
 *   Sends the command of a button or menu, and says whether it took effect.
 */

export const HOST_ID = 1;

/** The call answered with an error. Any other exception means that it did not answer at all. */
export class Refusal extends Error {
  /** @param {string} reason @param {boolean} stranger whether this tab lacks the page's key */
  constructor(reason, stranger) {
    super(reason);
    this.stranger = stranger;
  }
}

// The key is kept in sessionStorage, because a cookie would also be sent to other ports of this machine.
const KEY = "key";

/** @param {string} path @param {RequestInit} [options] */
async function request(path, options = {}, secret = sessionStorage.getItem(KEY)) {
  const response = await fetch(path, { ...options, headers: { Authorization: `Bearer ${encodeURIComponent(secret ?? "")}` } });
  if (!response.ok) throw new Refusal((await response.text()).trim(), response.status === 401);
  return response.json();
}

/** Trades the address's ticket for the key. If the ticket is used up, a key that this tab got earlier still works. */
export async function enter() {
  const ticket = location.hash.slice(1);
  if (!ticket) return;
  history.replaceState(null, "", location.pathname);
  try {
    sessionStorage.setItem(KEY, await request("enter", { method: "POST" }, ticket));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
}

/** @returns {Promise<View>} */
export const fetchView = () => request("view");

/** A long poll that is answered when the call ends. It bypasses the cache, which would make one tab's request wait for another's.
 * @returns {Promise<View>} */
export const fetchLastView = () => request("last-view", { cache: "no-store" });

/** @returns {Promise<DeviceLists>} */
export const fetchDevices = () => request("devices");

/** @param {string} verb @param {string} argument @returns {Promise<View>} */
export const command = (verb, argument) => request("do", { method: "POST", body: JSON.stringify({ verb, argument }) });

/** @param {View} view @param {string} verb */
export const offers = (view, verb) => view.offered?.includes(verb) ?? false;
