// The host's report, and the delay that follows from it and the browser's own counters.

/**
 * The fields of pipeline.Stats that the page reads.
 * @typedef {{peers: PeerReport[] | null, processes: ProcessReport[] | null}} Report
 * @typedef {{round_trip_ms: number, send: SendReport}} PeerReport
 * @typedef {{fps: number, kbps: number, buffer_ms: number, width: number, height: number, limit: string}} SendReport
 * @typedef {object} ProcessReport
 * @property {string} name
 * @property {number} lane negative for a process without deadlines
 * @property {number} d_ms
 * @property {number} events_per_second
 * @property {number} response_p99_ms
 * @property {number} events
 * @property {number} misses
 */

/** Estimates a picture's delay from the host's send buffer to the end of decoding here. */
export class DelayEstimate {
  #frames = 0;
  #seconds = 0;

  /**
   * @param {PeerReport} peer
   * @param {RTCStatsReport | undefined} stats of the connection to the host
   * @returns {number} milliseconds, or NaN if no picture was decoded since the last call
   */
  next(peer, stats) {
    let frames = 0;
    let seconds = 0;
    stats?.forEach((/** @type {RTCInboundRtpStreamStats} */ entry) => {
      if (entry.type !== "inbound-rtp" || entry.kind !== "video") return;
      frames = entry.framesDecoded ?? 0;
      // From a frame's first packet to its decoded picture, jitter buffer included.
      seconds = entry.totalProcessingDelay ?? 0;
    });
    const here = frames > this.#frames ? (1000 * (seconds - this.#seconds)) / (frames - this.#frames) : NaN;
    this.#frames = frames;
    this.#seconds = seconds;
    return peer.send.buffer_ms + peer.round_trip_ms / 2 + here;
  }
}
