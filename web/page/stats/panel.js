// The statistics panel. It gathers while it is closed too, so that it opens with a history.

import { find, write } from "../ui/dom.js";
import { Arrivals } from "./arrivals.js";
import { Plot } from "./plot.js";

/** @import { Session } from "../protocol/session.js" */
/** @import { PeerReport, ProcessReport } from "./report.js" */

/** Reports, packets or frames count as stopped after this many milliseconds. Reports come once a second. */
const silenceLimit = 2500;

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
 * @param {AbortSignal} signal stops the panel
 */
export function wireStats(panel, session, signal) {
  const delay = new Plot("Delay", "ms", 100);
  const frameRate = new Plot("Frame rate", "fps", 35);
  const bitRate = new Plot("Bit rate", "kbit/s", 500);
  const buffer = new Plot("Send buffer", "ms", 100);
  find(panel, ".plots", HTMLElement).append(delay.element, frameRate.element, bitRate.element, buffer.element);
  const arrivals = new Arrivals(performance.now());
  /** When each last arrived. The time also advances while none is expected, as with the camera off. */
  const heard = { report: performance.now(), packet: performance.now(), picture: performance.now() };
  session.addEventListener("report", () => (heard.report = performance.now()), { signal });

  const draw = async () => {
    const { host } = session;
    const { muted, cameraOff } = host?.member.state ?? {};
    const stats = await host?.stats();
    const now = performance.now();
    arrivals.update(stats, host?.stream?.getVideoTracks()[0]?.id, now);
    if (!host) heard.report = now;
    if (!host || arrivals.kbps > 0 || (muted && cameraOff)) heard.packet = now;
    if (!host || arrivals.fps > 0 || cameraOff) heard.picture = now;

    const report = host && now - heard.report < silenceLimit ? session.report : null;
    const peer = report?.peers?.[0];
    // Ignore the report while nothing arrives: on a dead path the host keeps sending, and keeps reporting the last RTT.
    const live = arrivals.kbps > 0 ? peer : undefined;
    delay.add(live ? live.send.buffer_ms + live.round_trip_ms / 2 + arrivals.processingMs : NaN);
    frameRate.add(arrivals.fps);
    bitRate.add(arrivals.kbps);
    buffer.add(live?.send.buffer_ms ?? NaN);

    const media = silence("Nothing has arrived", now - heard.packet) || silence("No picture has arrived", now - heard.picture);
    const alarm = `${media} ${silence("No report has come", now - heard.report)}`.trim();
    const summary = find(panel, "#summary", HTMLElement);
    write(summary, alarm || (peer ? describe(peer, cameraOff) : "Waiting for the host's first report."));
    summary.classList.toggle("late", alarm !== "");
    const rows = (report?.processes ?? []).filter(({ lane }) => lane >= 0).map(row);
    find(panel, "tbody", HTMLElement).replaceChildren(...rows);
  };
  // Drawn on a timer, because a dead stream fires no event.
  const timer = setInterval(draw, 1000);
  signal.addEventListener("abort", () => clearInterval(timer));
}

/**
 * @param {string} words
 * @param {number} elapsedMs
 * @returns {string} empty for a gap that is too short to mention
 */
function silence(words, elapsedMs) {
  return elapsedMs < silenceLimit ? "" : `${words} for ${Math.round(elapsedMs / 1000)} s.`;
}

/**
 * @param {PeerReport} peer
 * @param {boolean | undefined} cameraOff
 */
function describe({ send: { width, height, limit }, round_trip_ms }, cameraOff) {
  const picture = width && !cameraOff ? [`${width} × ${height}`, limits[limit]].filter(Boolean).join(", ") : "No picture";
  return `${picture} · round trip ${round_trip_ms.toFixed(0)} ms`;
}

/** @param {ProcessReport} process */
function row(process) {
  const line = document.createElement("tr");
  const name = line.appendChild(document.createElement("th"));
  name.scope = "row";
  name.textContent = process.name;
  // Rounded down, so that 100% means that no deadline was missed.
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
