// Runs before the page of either version, and so relies on as little of it as it can.

/** @type {RTCPeerConnection[]} */
const connections = [];
window.RTCPeerConnection = class extends RTCPeerConnection {
  /** @param {RTCConfiguration} [configuration] */
  constructor(configuration) {
    super(configuration);
    connections.push(this);
  }
};

// A small picture spares the processor, and noise suppression would remove the microphone's beeps.
const capture = navigator.mediaDevices?.getUserMedia.bind(navigator.mediaDevices);
if (capture) {
  navigator.mediaDevices.getUserMedia = ({ audio, video } = {}) =>
    capture({
      audio: audio && { echoCancellation: false, noiseSuppression: false, autoGainControl: false },
      video: video && { width: 320, height: 180, frameRate: 15 },
    });
}

/** @param {string} kind @returns {HTMLVideoElement | undefined} the element that plays what is received */
function player(kind) {
  const received = connections.flatMap((c) => c.getReceivers()).map((r) => r.track);
  return [...document.querySelectorAll("video")].find((element) =>
    element.srcObject?.getTracks().some((track) => track.kind === kind && received.includes(track)),
  );
}

/** @type {Set<string>} */
const pictures = new Set();

window.visitor = {
  // The button moves until the lobby has listed the devices.
  joinButton: () =>
    document.querySelector("#microphones:enabled option") &&
    [...document.querySelectorAll("button")].find((button) => button.textContent === "Join" && button.checkVisibility()),

  sees() {
    const canvas = new OffscreenCanvas(32, 18).getContext("2d");
    canvas.drawImage(player("video"), 0, 0, 32, 18);
    return pictures.add(canvas.getImageData(0, 0, 32, 18).data.join()).size >= 15;
  },

  async hears() {
    const element = player("audio");
    const reports = await Promise.all(connections.map((c) => c.getStats()));
    const loud = reports.flatMap((r) => [...r.values()]).some((s) => s.type === "inbound-rtp" && s.audioLevel > 0.01);
    return loud && !element.muted && !element.paused;
  },
};
