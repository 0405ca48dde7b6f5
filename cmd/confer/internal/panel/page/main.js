// Shows the call's state as it changes, and sends the commands of the page's controls.

import { command, enter, fetchView, HOST_ID, offers, Refusal } from "./api.js";
import { chat } from "./chat.js";
import { devices } from "./devices.js";
import { ask, part, setText } from "./dom.js";
import { people, states } from "./people.js";
import { accountForRecording, recording } from "./recording.js";
import { preventSlips, steadily } from "./slips.js";

/** @import { Give, View } from "./api.js" */

const POLL_MS = 250;
/** After this many requests without an answer, the call is over. */
const MAX_SILENCES = 4;

/** Each toggle button's two verbs, with their labels. A button is highlighted while it offers the second. */
const SWITCHES = {
  "microphone-switch": { mute: "Mute", unmute: "Unmute" },
  "camera-switch": { "camera-off": "Turn camera off", "camera-on": "Turn camera on" },
  "share-switch": { share: "Share screen", unshare: "Stop sharing" },
  "record-switch": { record: "Record", "stop-recording": "Stop" },
};

/** @type {((view: View) => void)[]} */
const sections = [];
/** @type {View | undefined} */
let latest;
/** Counts finished commands, so that a view which was requested before one finished is discarded as stale. */
let commands = 0;

/** @param {View} view */
function show(view) {
  part("call").hidden = false;
  steadily(() => sections.forEach((section) => section(view)));
}

/** @type {Give} */
async function give(source, verb, argument = "") {
  if (source.ariaBusy === "true") return false;
  source.ariaBusy = "true";
  part("problem").hidden = true;
  try {
    latest = await command(verb, argument);
    return true;
  } catch (error) {
    if (error instanceof Refusal) {
      part("problem").hidden = false;
      part("problem-text").textContent = error.message.replace(/^./, (first) => first.toUpperCase()).replace(/\.?$/, ".");
    }
    return false;
  } finally {
    commands++;
    source.ariaBusy = null;
    if (latest && part("over").hidden) show(latest);
  }
}

/** @returns {(view: View) => void} */
function heading() {
  for (const id of ["microphone-switch", "camera-switch", "share-switch"]) {
    part(id).onclick = async () => {
      const verb = part(id).dataset.verb ?? "";
      if (verb !== "share" || (await ask("Share", "Share your whole screen?"))) await give(part(id), verb);
    };
  }
  part("rejoin").onclick = () => give(part("rejoin"), "rejoin");
  part("hang-up").onclick = async () => {
    const forAll = latest?.self.id === HOST_ID && latest.people?.length;
    if (!forAll || (await ask("Hang up", "End the call for everyone?"))) await give(part("hang-up"), "hang-up");
  };
  part("dismiss").onclick = () => (part("problem").hidden = true);

  return (view) => {
    const title = view.room ? `Room ${view.room}` : "Your call";
    const own = states(view.self);
    document.title = `${view.knocking?.length ? `(${view.knocking.length} at the door) ` : ""}${title} · confer`;
    setText(part("title"), title);
    setText(part("state"), view.waiting || (own ? `You: ${own}.` : "Your camera and microphone are on."));
    for (const [id, words] of Object.entries(SWITCHES)) {
      const pairs = Object.entries(words);
      const offered = pairs.find(([verb]) => offers(view, verb));
      part(id).hidden = !offered;
      part(id).dataset.verb = offered?.[0];
      part(id).classList.toggle("panel-marked", offered === pairs[1]);
      setText(part(id), offered?.[1] ?? "");
    }
    part("rejoin").hidden = !offers(view, "rejoin");
    part("hang-up").hidden = !offers(view, "hang-up");
  };
}

/** @param {string} title @param {string} text */
function end(title, text) {
  /** @type {HTMLDialogElement} */ (part("question")).close();
  part("call").hidden = true;
  part("over").hidden = false;
  part("over-title").textContent = title;
  part("over-text").textContent = text;
  part("over-title").focus();
  document.title = `${title} · confer`;
}

async function run() {
  await enter().catch(() => {}); // the view's request fails in the same way
  preventSlips();
  sections.push(heading(), people(give), chat(give), devices(give), recording(give));
  for (let silences = 0; silences < MAX_SILENCES; await new Promise((resolve) => setTimeout(resolve, POLL_MS))) {
    try {
      const before = commands;
      const view = await fetchView();
      silences = 0;
      if (before === commands) show((latest = view));
    } catch (error) {
      if (error instanceof Refusal && error.stranger) {
        return end("This address is spent", "An address of the control page works once, within five minutes. For a new one, press d in confer, or run “confer ctl page”.");
      }
      silences++;
    }
  }
  end("The call has ended", "You can close this tab.");
  if (latest) await accountForRecording(latest);
}

// A new ticket in this tab changes only the fragment.
addEventListener("hashchange", () => location.reload());
run();
