// The transceivers (SDP media sections) of a peer connection, and how each is sent and received.

/** @import { Size } from "./signalling.js" */

/** @typedef {{audio: MediaStreamTrack | null, camera: MediaStreamTrack | null, screen: MediaStreamTrack | null, music: boolean}} Tracks */

/** The values of scaleResolutionDownBy. They are few, because each change of resolution costs a keyframe. */
const scales = [8, 6, 4, 3, 2, 1.5];

/**
 * @param {RTCPeerConnection} connection
 * @returns {Partial<Record<"audio" | "camera" | "screen", RTCRtpTransceiver>>}
 */
export function sectionsOf(connection) {
  /** @param {string} kind */
  const only = (kind) => connection.getTransceivers().filter(({ receiver }) => receiver.track.kind === kind);
  const [camera, screen] = only("video");
  return { audio: only("audio")[0], camera, screen };
}

/**
 * Sets up the transceivers. Call it before createOffer or createAnswer.
 * @param {RTCPeerConnection} connection
 */
export function prepare(connection) {
  const { screen } = sectionsOf(connection);
  const together = new MediaStream(); // tracks of one stream get lip sync
  for (const transceiver of connection.getTransceivers()) {
    transceiver.sender.setStreams?.(transceiver === screen ? new MediaStream() : together);
    askForLeastDelay(transceiver.receiver);
    if (transceiver.receiver.track.kind === "video") preferVP8(transceiver);
  }
}

/**
 * @param {RTCPeerConnection} connection
 * @param {Tracks} tracks
 */
export function sendTracks(connection, tracks) {
  const { audio, camera, screen } = sectionsOf(connection);
  return Promise.all([
    audio?.sender.replaceTrack(tracks.audio),
    camera?.sender.replaceTrack(tracks.camera),
    screen?.sender.replaceTrack(tracks.screen),
  ]);
}

/**
 * Updates the encoding parameters. It does nothing if they are current, so it may be called often.
 * @param {RTCPeerConnection} connection
 * @param {Tracks} tracks
 * @param {Size} box where the other end shows the camera
 */
export function tune(connection, tracks, box) {
  const { audio, camera, screen } = sectionsOf(connection);
  return Promise.all([
    // Only with this setting does Chromium lower the audio's bit rate on a slow link. Firefox lacks it.
    encode(audio, (now) => ("adaptivePtime" in now ? { adaptivePtime: tracks.music } : {})),
    encode(camera, () => ({ scaleResolutionDownBy: scaleFor(camera?.sender.track?.getSettings() ?? {}, box) })),
    // "very-low" gets half the bandwidth share of the camera, which has the default priority.
    encode(screen, () => ({ priority: "very-low" }), "maintain-resolution"),
  ]);
}

/**
 * The largest downscale at which a frame still covers the box. An empty box means no limit, so the result is 1.
 * @param {Partial<Size>} picture
 * @param {Size} box
 */
export function scaleFor({ width = 0, height = 0 }, box) {
  if (!(box.width > 0 && box.height > 0)) return 1;
  return scales.find((scale) => width / scale >= box.width && height / scale >= box.height) ?? 1;
}

/**
 * @param {RTCRtpTransceiver | undefined} transceiver
 * @param {(now: RTCRtpEncodingParameters) => object} wish
 * @param {RTCDegradationPreference} [degradationPreference]
 */
async function encode(transceiver, wish, degradationPreference) {
  const parameters = transceiver?.sender.getParameters();
  const encoding = parameters?.encodings[0];
  if (!transceiver?.sender.track || !parameters || !encoding) return;
  const before = JSON.stringify(parameters);
  Object.assign(encoding, wish(encoding));
  if (degradationPreference) parameters.degradationPreference = degradationPreference;
  if (JSON.stringify(parameters) !== before) await transceiver.sender.setParameters(parameters);
}

/** @param {RTCRtpReceiver} receiver */
function askForLeastDelay(receiver) {
  receiver.jitterBufferTarget = 0;
  // Chromium's name for it before version 124.
  if ("playoutDelayHint" in receiver) receiver.playoutDelayHint = 0;
}

/**
 * Every confer supports VP8, and between browsers it is the cheapest to encode.
 * @param {RTCRtpTransceiver} transceiver
 */
function preferVP8(transceiver) {
  const codecs = RTCRtpReceiver.getCapabilities("video")?.codecs ?? [];
  codecs.sort((a, b) => Number(b.mimeType === "video/VP8") - Number(a.mimeType === "video/VP8"));
  transceiver.setCodecPreferences?.(codecs);
}
