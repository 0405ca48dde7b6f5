// What the page remembers. Storage throws where the person has turned it off, and then nothing is kept.

/** @typedef {"localStorage" | "sessionStorage"} Store the second lasts as long as the tab, through reloads */

/**
 * @param {string} key
 * @param {Store} [store]
 * @returns {string} empty if there is none
 */
export function recall(key, store = "sessionStorage") {
  try {
    return window[store].getItem(key) ?? "";
  } catch {
    return "";
  }
}

/**
 * @param {string} key
 * @param {string} value
 * @param {Store} [store]
 */
export function remember(key, value, store = "sessionStorage") {
  try {
    window[store].setItem(key, value);
  } catch {
    // See above.
  }
}
