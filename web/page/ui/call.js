// The view of a call: it draws the session and the local devices.

import { wakeLevels } from "../media/level.js";
import { wireStats } from "../stats/panel.js";
import { wireChat } from "./chat.js";
import { makeChoices } from "./choices.js";
import { wireControls } from "./controls.js";
import { find, head, make, show, write } from "./dom.js";
import { wireKeys } from "./keys.js";
import { Panels } from "./panels.js";
import { wireSelfView } from "./selfview.js";
import { subjectsOf } from "./subjects.js";
import { Tiles } from "./tiles.js";
import { news, toast } from "./toasts.js";

/** @import { Devices } from "../media/devices.js" */
/** @import { Loudspeaker } from "../media/loudspeaker.js" */
/** @import { Member } from "../protocol/signalling.js" */
/** @import { Link } from "../protocol/link.js" */
/** @import { Session } from "../protocol/session.js" */

/**
 * Shows the call until signal aborts.
 * @param {{session: Session, link: Link, devices: Devices | null, loudspeaker: Loudspeaker}} call devices is null for a watcher
 * @param {AbortSignal} signal
 */
export function showCall({ session, link, devices, loudspeaker }, signal) {
  const view = make("call");
  /** @param {string} selector */
  const part = (selector) => find(view, selector, HTMLElement);
  /** @param {string | Node} content */
  const say = (content) => toast(part(".toasts"), content);
  const tiles = new Tiles(part(".tiles"), { changed: draw, say, shown: (id, box) => session.peers.get(id)?.show(box) });
  const panels = new Panels(view, signal);
  /** @type {Member[] | null} */
  let known = null;

  function draw() {
    if (signal.aborted) return;
    const others = session.id === 0 ? null : session.members.filter(({ id }) => id !== session.id);
    if (others) news(known, others).forEach(say);
    known = others;

    head(view, session.id !== 0 ? "In the call" : session.knocking ? "At the door" : "Joining the call");
    write(part("#headcount"), headcount(session.members));
    write(part("#progress"), progress(session));
    part("#progress").hidden = !progress(session);
    part(".recording").hidden = !session.recorded;
    part("#presenting").hidden = !devices?.screen || session.id === 0;
    // Only a native confer honours the request for smooth playout.
    part("#playout").hidden = !others?.some(({ role, browser }) => role === "participant" && !browser);
    panels.offer("chat", session.chat.open);
    panels.offer("statistics", session.host !== undefined);
    tiles.draw(subjectsOf(session, devices), loudspeaker.id);
    part("#blocked").hidden = !tiles.blocked;
  }

  part("#blocked button").onclick = () => {
    tiles.unblock();
    wakeLevels();
    part("h1").focus(); // the button is about to go
    draw();
  };
  wireControls(view, { link, devices, say, smooth: (smooth) => session.announce({ smooth }), leave: () => session.leave() }, signal);
  if (devices) wireSelfView(find(view, "#self-view", HTMLButtonElement), (place) => tiles.placeSelf(place), say);
  wireKeys(view, say, signal);
  wireChat(view, session, panels, say);
  wireStats(part("#stats"), session, signal);
  part("#devices-panel").append(makeChoices(devices, loudspeaker, signal, (any) => panels.offer("devices", any)));
  for (const source of [session, devices, loudspeaker]) source?.addEventListener("change", draw, { signal });
  signal.addEventListener("abort", () => tiles.close());
  show(view);
  draw();
}

/** @param {Member[]} members */
function headcount(members) {
  if (members.length === 0) return "";
  const watchers = members.filter(({ role }) => role === "watcher").length;
  return `${members.length - watchers} in the call${watchers > 0 ? ` · ${watchers} watching` : ""}`;
}

/** @param {Session} session */
function progress({ id, online, host, knocking, atDoor, hostAway, peers }) {
  if (id === 0 && hostAway) return "Waiting for the host. The call starts by itself if they come in the next few minutes.";
  if (atDoor) return "You have knocked. Nobody sees or hears you until the host lets you in.";
  if (knocking) return "The host cannot be reached, and may have gone. Trying again…";
  if (id === 0) return "Connecting…";
  if (host?.connected) return "";
  if (hostAway) return "The connection is lost. Waiting for the host…";
  if (!online) return "The connection to the host is lost. Reconnecting…";
  if (![...peers.values()].some(({ member }) => member.role === "participant")) return "Waiting for others to join…";
  if (!host?.stuck) return "";
  const loopback = /^(localhost|127\.[\d.]+|\[::1\])$/.test(location.hostname);
  return `No picture or sound gets through. ${
    loopback && navigator.userAgent.includes("Firefox")
      ? "Firefox cannot reach a host that listens only on loopback: give it another --listen address."
      : "A firewall may be in the way: try another network, or ask the host to use a relay."
  }`;
}
