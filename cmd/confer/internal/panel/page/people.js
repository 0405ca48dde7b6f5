// Who is in the call, who knocks, and how others get in.

import { offers } from "./api.js";
import { ask, field, make, part } from "./dom.js";
import { roster } from "./roster.js";

/** @import { Give, Person, View } from "./api.js" */

const COPIED_MS = 2000;

/** @param {Person} person */
export function states(person) {
  const sending = person.watcher ? ["watching"] : [person.muted && "muted", person.camera_off && "camera off", person.sharing && "sharing a screen"];
  return [...sending, person.recording && "recording"].filter(Boolean).join(", ");
}

/** @param {Give} give @returns {(view: View) => void} */
export function people(give) {
  /** Makes a button for one person. Its command goes to that person's id, even if the list changes while the question is open.
   * @param {Person} person @param {string} label @param {string} verb @param {[string, string]} [question] the words around the name */
  function action(person, label, verb, question) {
    const button = make("button", verb === "admit" ? "primary" : "", label);
    button.ariaLabel = `${label} ${person.name}`;
    button.dataset.verb = verb;
    button.onclick = async () => {
      if (!question || (await ask(label, question[0], make("bdi", "", person.name), question[1]))) await give(button, verb, String(person.id));
    };
    return button;
  }
  /** @param {Person} person */
  const answers = (person) => [action(person, "Refuse", "refuse"), action(person, "Admit", "admit")];
  /** @param {Person} person */
  const dismissals = (person) => [
    action(person, "Send back", "send-back", ["Send ", " back to the door, to knock again?"]),
    action(person, "Remove", "remove", ["Remove ", " from the call?"]),
  ];
  const showKnocking = roster(part("knocking"), "No longer at the door");
  const showPresent = roster(part("people"), "No longer in the call");

  const doors = [...part("door").querySelectorAll("input")];
  for (const door of doors) {
    // Opening the door needs confirmation, because an arrow key also changes the radio buttons, and wraps from locked to open.
    door.onchange = async () => {
      if (door.value !== "open" || (await ask("Open", "Open the door to all who knock or have a link?"))) await give(part("door"), "door", door.value);
    };
  }
  copies("invite");
  copies("watch-link");

  return (view) => {
    showKnocking(view.knocking ?? [], (p) => (p.watcher ? "knocks to watch" : "knocks to join"), answers);
    part("knocks").hidden = !part("knocking").firstChild;

    const present = [view.self, ...(view.people ?? [])].filter((p) => p.id !== 0);
    showPresent(present, (p) => [p === view.self && "you", states(p)].filter(Boolean).join(", "), (p) => (p === view.self ? [] : dismissals(p)));
    for (const button of part("people").querySelectorAll("button")) button.hidden = !offers(view, button.dataset.verb ?? "");
    part("company").hidden = present.length === 0;

    part("links").hidden = !view.invite;
    for (const [id, link] of Object.entries({ invite: view.invite, "watch-link": view.watch_link })) {
      if (field(id).value !== (link ?? "")) field(id).value = link ?? "";
    }
    part("door").hidden = !offers(view, "door");
    if (part("door").ariaBusy !== "true") for (const door of doors) door.checked = door.value === view.door;
  };
}

/** @param {string} id */
function copies(id) {
  const button = part(`copy-${id}`);
  button.onclick = async () => {
    try {
      await navigator.clipboard.writeText(field(id).value);
      button.textContent = "Copied";
    } catch {
      field(id).select();
      button.textContent = "Ctrl-C";
    }
    setTimeout(() => (button.textContent = "Copy"), COPIED_MS);
  };
}
