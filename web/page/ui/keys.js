// The keys of a call. Each presses the button that names it in aria-keyshortcuts.

/**
 * @param {HTMLElement} view
 * @param {(text: string) => void} say
 * @param {AbortSignal} signal ends the wiring
 */
export function wireKeys(view, say, signal) {
  /** @param {KeyboardEvent} event */
  const press = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
    const key = event.key.toUpperCase();
    // A list takes letters too, to find an entry. It keeps the focus after a choice, and must not keep anyone live.
    if (event.target instanceof HTMLInputElement || (event.target instanceof HTMLSelectElement && key !== "M" && key !== "V")) return;
    const button = [...view.querySelectorAll("button")].find((each) => !each.hidden && each.getAttribute("aria-keyshortcuts")?.split(" ").includes(key));
    if (!button) return;
    event.preventDefault();
    const field = button.id === "chat" ? view.querySelector("#message") : null;
    if (field instanceof HTMLElement && field.offsetParent) return field.focus();
    // The focus may be elsewhere, so a screen reader would not notice the button's new name.
    if (button.id === "microphone") say(button.classList.contains("off") ? "Unmuted" : "Muted");
    button.click();
  };
  document.addEventListener("keydown", press, { signal });
}
