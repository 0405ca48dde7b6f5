// The host's report.

/**
 * The fields of pipeline.Stats that the page reads.
 * @typedef {{peers: PeerReport[] | null, processes: ProcessReport[] | null}} Report
 * @typedef {{round_trip_ms: number, send: SendReport}} PeerReport
 * @typedef {{buffer_ms: number, width: number, height: number, limit: string}} SendReport
 * @typedef {object} ProcessReport
 * @property {string} name
 * @property {number} lane negative for a process without deadlines
 * @property {number} d_ms
 * @property {number} events_per_second
 * @property {number} response_p99_ms
 * @property {number} events
 * @property {number} misses
 */

export {};
