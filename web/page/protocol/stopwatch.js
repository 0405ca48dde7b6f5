// The time since something happened, also across the machine's sleep, in which performance.now may stand still.

export class Stopwatch {
  #steady = performance.now();
  #wall = Date.now();

  /** In milliseconds. */
  get elapsed() {
    return Math.max(performance.now() - this.#steady, Date.now() - this.#wall);
  }

  reset() {
    this.#steady = performance.now();
    this.#wall = Date.now();
  }
}
