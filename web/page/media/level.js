// The audio level of a track, for the microphone meter and the active speaker mark.

/** The level that reads as 0, in decibels below full scale. */
const floor = 60;

/** @type {AudioContext | undefined} */
let shared;

export class Level {
  #context = (shared ??= new AudioContext());
  // 4096 samples cover about 85 ms, so that ten readings a second miss little.
  #analyser = new AnalyserNode(this.#context, { fftSize: 4096 });
  #samples = new Float32Array(this.#analyser.fftSize);
  /** @type {MediaStreamAudioSourceNode | null} */
  #source = null;
  /** @type {MediaStreamTrack | null} */
  #track = null;

  /** @param {MediaStreamTrack | null} track null stops measuring */
  follow(track) {
    if (track === this.#track) return;
    this.#track = track;
    this.#source?.disconnect();
    this.#source = track && this.#context.createMediaStreamSource(new MediaStream([track]));
    this.#source?.connect(this.#analyser);
    wakeLevels();
  }

  /** @returns {number} from 0 for silence to 1 for full scale, linear in decibels */
  read() {
    if (!this.#source) return 0;
    this.#analyser.getFloatTimeDomainData(this.#samples);
    const power = this.#samples.reduce((sum, sample) => sum + sample * sample, 0) / this.#samples.length;
    return Math.max(0, Math.min(1, 1 + (10 * Math.log10(power)) / floor));
  }
}

/** Resumes the AudioContext, which a browser suspends until a click or until the microphone is granted. */
export function wakeLevels() {
  if (shared?.state === "suspended") void shared.resume();
}
