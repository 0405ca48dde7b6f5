// Who is in the call, who knocks, and how others get in.

import { offers } from "./api.js";
import { ask, field, fill, make, named, part, setText } from "./dom.js";

/** @import { Give, Person, View } from "./api.js" */

const COPIED_MS = 2000;

/** @param {Person} person */
export function states(person) {
  const sending = person.watcher ? ["watching"] : [person.muted && "muted", person.camera_off && "camera off", person.sharing && "sharing a screen"];
  return [...sending, person.recording && "recording"].filter(Boolean).join(", ");
}

/** @param {Give} give @returns {(view: View) => void} */
export function people(give) {
  /** @param {Person} person @param {string} label @param {string} verb @param {() => Promise<boolean>} [sure] */
  function action(person, label, verb, sure) {
    const button = make("button", verb === "admit" ? "primary" : "", label);
    button.ariaLabel = `${label} ${person.name}`;
    button.onclick = async (event) => {
      // The second click of a double click would land on whoever has moved up.
      if (event.detail <= 1 && (!sure || (await sure()))) await give(button, verb, String(person.id));
    };
    return button;
  }

  /** @param {Person} person @param {...HTMLElement} buttons */
  const row = (person, ...buttons) => make("li", "", make("div", "", ...named(person.id, person.name), make("small", "")), ...buttons);

  /** @param {Person} person */
  const removal = (person) => action(person, "Remove", "remove", () => ask("Remove", "Remove ", make("bdi", "", person.name), " from the call?"));

  const doors = [...part("door").querySelectorAll("input")];
  for (const door of doors) door.onchange = () => give(part("door"), "door", door.value);
  copies("invite");
  copies("watch-link");

  return (view) => {
    const knocking = view.knocking ?? [];
    part("knocks").hidden = knocking.length === 0;
    fill(part("knocking"), knocking, (p) => `${p.id} ${p.name}`, (p) => row(p, action(p, "Refuse", "refuse"), action(p, "Admit", "admit")));

    const present = [view.self, ...(view.people ?? [])].filter((p) => p.id !== 0);
    const removable = (/** @type {Person} */ p) => p !== view.self && offers(view, "remove");
    part("company").hidden = present.length === 0;
    fill(part("people"), present, (p) => `${p.id} ${removable(p)} ${p.name}`, (p) => (removable(p) ? row(p, removal(p)) : row(p)));
    part("people").querySelectorAll("small").forEach((small, i) => {
      const person = present[i];
      if (person) setText(small, [person === view.self && "you", states(person)].filter(Boolean).join(", "));
    });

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
