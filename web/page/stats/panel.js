// The statistics panel. It gathers while it is closed too, so that it opens with a history.

import { find, write } from "../ui/dom.js";
import { Plot } from "./plot.js";
import { DelayEstimate } from "./report.js";

/** @import { Session } from "../protocol/session.js" */
/** @import { ProcessReport, SendReport } from "./report.js" */

/** @type {Record<string, string | undefined>} */
const limits = {
  network: "held back by the network",
  processor: "held back by the host's processor",
  camera: "at the camera's own rate",
  user: "slowed down by the host",
};

/**
 * @param {HTMLElement} panel
 * @param {Session} session
 * @param {AbortSignal} signal ends the wiring
 */
export function wireStats(panel, session, signal) {
  const delay = new Plot("Delay", "ms", 100);
  const frameRate = new Plot("Frame rate", "fps", 35);
  const bitRate = new Plot("Bit rate", "kbit/s", 500);
  const buffer = new Plot("Send buffer", "ms", 100);
  find(panel, ".plots", HTMLElement).append(delay.element, frameRate.element, bitRate.element, buffer.element);
  const estimate = new DelayEstimate();

  const draw = async () => {
    const { report, host } = session;
    const peer = report?.peers?.[0];
    if (!report || !peer) return;
    delay.add(estimate.next(peer, await host?.stats()));
    frameRate.add(peer.send.fps);
    bitRate.add(peer.send.kbps);
    buffer.add(peer.send.buffer_ms);
    write(find(panel, "#summary", HTMLElement), `${picture(peer.send)} · round trip ${peer.round_trip_ms.toFixed(0)} ms`);
    const rows = (report.processes ?? []).filter(({ lane }) => lane >= 0).map(row);
    find(panel, "tbody", HTMLElement).replaceChildren(...rows);
  };
  session.addEventListener("report", draw, { signal });
}

/** @param {SendReport} send */
function picture({ width, height, limit }) {
  if (!width) return "No picture";
  return [`${width} × ${height}`, limits[limit]].filter(Boolean).join(", ");
}

/** @param {ProcessReport} process */
function row(process) {
  const line = document.createElement("tr");
  const name = line.appendChild(document.createElement("th"));
  name.scope = "row";
  name.textContent = process.name;
  // Rounded down, so that 100% means every one.
  const met = Math.floor((1000 * (process.events - process.misses)) / process.events) / 10;
  const cells = [
    process.events_per_second.toFixed(0),
    process.d_ms > 0 ? process.d_ms.toFixed(0) : "–",
    process.response_p99_ms.toFixed(1),
    process.events > 0 ? `${met}%` : "–",
  ];
  for (const text of cells) line.insertCell().textContent = text;
  line.lastElementChild?.classList.toggle("late", met < 99);
  return line;
}
