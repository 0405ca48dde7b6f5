// Runs before the page in every test. It keeps what the tests need to look at, and asks the fake
// devices for small pictures and unprocessed sound to spare the processor.

const probe = (window.probe = { faults: [], connections: [], sockets: [], captures: [], requests: 0 });

addEventListener("securitypolicyviolation", (e) => probe.faults.push(`${e.violatedDirective} blocked ${e.blockedURI}`));
addEventListener("error", (e) => probe.faults.push(e.message ?? `cannot load ${e.target.src ?? e.target.href}`), true);
addEventListener("unhandledrejection", (e) => probe.faults.push(String(e.reason)));

const keeping = (type, list) =>
  new Proxy(type, { construct: (_, args) => list[list.push(new type(...args)) - 1] });
window.RTCPeerConnection = keeping(RTCPeerConnection, probe.connections);
window.WebSocket = keeping(WebSocket, probe.sockets);

for (const [method, width, height] of [["getUserMedia", 320, 180], ["getDisplayMedia", 480, 270]]) {
  const real = navigator.mediaDevices?.[method].bind(navigator.mediaDevices);
  if (!real) continue;
  navigator.mediaDevices[method] = async (wish) => {
    probe.requests++;
    const audio = wish.audio && { ...wish.audio, echoCancellation: false, noiseSuppression: false, autoGainControl: false };
    const stream = await real({ audio, video: wish.video && { ...wish.video, width, height, frameRate: 15 } });
    probe.captures.push(...stream.getTracks());
    return stream;
  };
}

const visible = (selector) => [...document.querySelectorAll(selector)].filter((e) => e.checkVisibility());
probe.buttons = () => visible("button").map((b) => b.textContent);
probe.button = (name) => visible("button").find((b) => b.textContent === name);
const named = (selector, name) => visible(selector).find((t) => t.querySelector(".name").textContent === name);
probe.tile = (name) => named(".tile:not(.screen)", name);
probe.screen = (name) => named(".tile.screen", name);
probe.box = (element) => element.getBoundingClientRect();
probe.chat = () =>
  [...document.querySelectorAll("#lines .line:not(.unsent)")].map(
    (line) => `${line.querySelector(".badge") ? "[host] " : ""}${line.querySelector(".name").textContent}: ${line.querySelector(".text").textContent}`,
  );
probe.video = (name) => probe.tile(name).querySelector("video");
probe.live = () => probe.captures.filter((track) => track.readyState === "live");
probe.connected = () => probe.connections.filter((c) => c.connectionState === "connected");

// Moves the page's clock on, for the limits that are too long to wait for.
probe.skip = (seconds) => {
  const now = performance.now.bind(performance);
  performance.now = () => now() + seconds * 1000;
};

// A few of the pixels that a video element shows now.
probe.pixels = (video) => {
  const context = new OffscreenCanvas(32, 18).getContext("2d");
  context.drawImage(video, 0, 0, 32, 18);
  return context.getImageData(0, 0, 32, 18).data.join();
};
