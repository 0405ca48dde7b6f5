// What arrives from the host, according to getStats. The host knows only what it sends.

/** The counters of a new connection. Processing is in seconds, from a frame's first packet until it is decoded. */
const zero = { bytes: 0, frames: 0, processing: 0 };

export class Arrivals {
  fps = 0;
  /** Camera, screen share and audio together, with their RTP headers. */
  kbps = 0;
  /** The mean time from a frame's first packet until it is decoded, jitter buffer included. NaN without a frame. */
  processingMs = NaN;
  #counters = zero;
  #readAt;

  /** @param {number} now */
  constructor(now) {
    this.#readAt = now;
  }

  /**
   * Computes the rates since the last call.
   * @param {RTCStatsReport | undefined} stats of the connection to the host
   * @param {string | undefined} camera the id of its camera's track
   * @param {number} now
   */
  update(stats, camera, now) {
    const counters = { ...zero };
    stats?.forEach((/** @type {RTCInboundRtpStreamStats} */ entry) => {
      if (entry.type !== "inbound-rtp") return;
      counters.bytes += (entry.bytesReceived ?? 0) + (entry.headerBytesReceived ?? 0);
      if (entry.trackIdentifier !== camera) return;
      counters.frames = entry.framesDecoded ?? 0;
      counters.processing = entry.totalProcessingDelay ?? 0;
    });
    // Counters fall when a connection closes or is replaced.
    const bytes = Math.max(0, counters.bytes - this.#counters.bytes);
    const frames = Math.max(0, counters.frames - this.#counters.frames);
    const elapsedMs = now - this.#readAt;
    this.fps = (1000 * frames) / elapsedMs;
    this.kbps = (8 * bytes) / elapsedMs;
    this.processingMs = frames > 0 ? (1000 * (counters.processing - this.#counters.processing)) / frames : NaN;
    this.#counters = counters;
    this.#readAt = now;
  }
}
