// The meter inside a page. The stamp and the grid are those of the Go package meter.

/** @typedef {{video: boolean, sound: boolean, clean: boolean, codec: string, tuned: boolean}} Role */
/** @typedef {{stamp: number, at: number, width: number, grid?: Uint8Array}} Picture */

const STAMP_CELLS = 24;
const CELLS_ACROSS = 32;
const CELLS_DOWN = 18;
const GRID_STEP = 4;
const GRID_TOP = 9;
/** Only one frame in so many is read whole, to spare the browser's time. */
const QUALITY_EVERY = 7;
const REPAIR_FORMATS = ['RTX', 'RED', 'ULPFEC', 'FLEXFEC-03'];

/** Chromium's own interfaces, which the standard types lack. */
const chromium = /** @type {any} */ (globalThis);

const epochTime = () => performance.timeOrigin + performance.now();

/** @param {number} milliseconds */
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** @param {() => unknown} condition */
async function until(condition) {
  while (!condition()) await pause(10);
}

/** @param {number} number 16 bits */
function stampBits(number) {
  let check = 0x5c;
  for (const byte of [number >> 8, number & 0xff]) {
    check ^= byte;
    for (let bit = 0; bit < 8; bit++) check = ((check << 1) ^ ((check >> 7) * 0x07)) & 0xff;
  }
  return (number << 8) | check;
}

/**
 * Adds a format parameter to every payload type of a codec.
 * @param {string} sdp
 * @param {string} codec
 * @param {string} parameter
 */
function withParameter(sdp, codec, parameter) {
  for (const [line, type] of sdp.matchAll(new RegExp(`^a=rtpmap:(\\d+) ${codec}/.*$`, 'gm'))) {
    const prefix = `a=fmtp:${type} `;
    sdp = sdp.includes(prefix) ? sdp.replace(prefix, `${prefix}${parameter};`) : sdp.replace(line, `${line}\r\n${prefix}${parameter}`);
  }
  return sdp;
}

/**
 * Returns a function that waits for a track's next frame. Firefox cannot read a track's frames, so an
 * element plays it there.
 * @param {MediaStreamTrack} track
 * @param {number} maxBufferSize
 * @returns {() => Promise<{frame?: VideoFrame, at: number}>}
 */
function framesOf(track, maxBufferSize) {
  if (chromium.MediaStreamTrackProcessor) {
    const frames = new chromium.MediaStreamTrackProcessor({ track, maxBufferSize }).readable.getReader();
    return async () => ({ frame: (await frames.read()).value, at: epochTime() });
  }
  const video = Object.assign(document.createElement('video'), { muted: true, autoplay: true, srcObject: new MediaStream([track]) });
  return () => new Promise((resolve) => video.requestVideoFrameCallback(() => resolve({ at: epochTime(), frame: new VideoFrame(video) })));
}

/** @param {{mimeType: string}} format */
const subtype = ({ mimeType }) => mimeType.replace(/.*\//, '').toUpperCase();

// eslint-disable-next-line no-unused-vars -- the Go side makes one
class Probe {
  /** @type {number[]} */
  captured = [];
  /** @type {Picture[]} */
  shown = [];
  running = true;
  tuned = false;
  codec = '';
  start = 0;
  /** @type {RTCPeerConnection | undefined} */
  connection;
  /** @type {MediaStreamTrack | undefined} */
  camera;
  /** @type {RTCPeerConnection[]} */
  connections = [];

  /**
   * @param {number} width
   * @param {number} height
   * @param {number} fps
   */
  constructor(width, height, fps) {
    this.width = width;
    this.height = height;
    this.fps = fps;
    const watch = this.watch.bind(this);
    const { connections } = this;
    // On confer's page the camera is the clip. It has no microphone, as confer has none in these runs.
    if (location.protocol === 'https:') {
      navigator.mediaDevices.getUserMedia = async (wanted) => {
        if (wanted?.audio) throw new DOMException('no microphone', 'NotFoundError');
        return new MediaStream([(this.camera ??= new chromium.MediaStreamTrackGenerator({ kind: 'video' }))]);
      };
    }
    globalThis.RTCPeerConnection = class extends RTCPeerConnection {
      /** @param {RTCConfiguration} [configuration] */
      constructor(configuration) {
        super(configuration);
        connections.push(this);
        this.addEventListener('track', ({ track }) => track.kind === 'video' && watch(track));
      }
    };
  }

  /** @param {Role} role */
  async offer(role) {
    return this.describe(await this.prepare(role));
  }

  /**
   * @param {Role} role
   * @param {string} offer
   */
  async answer(role, offer) {
    const connection = await this.prepare(role);
    await this.accept(offer, 'offer');
    return this.describe(connection);
  }

  /**
   * @param {string} sdp
   * @param {RTCSdpType} type
   */
  async accept(sdp, type = 'answer') {
    if (this.tuned) {
      sdp = withParameter(sdp, this.codec, 'x-google-start-bitrate=2000');
      sdp = sdp.replace(/^a=rtpmap:\d+ opus\/.*$/m, '$&\r\na=ptime:10');
    }
    await this.connection?.setRemoteDescription({ type, sdp });
  }

  /** @param {RTCPeerConnection} connection */
  async describe(connection) {
    await connection.setLocalDescription();
    await until(() => connection.iceGatheringState === 'complete');
    return connection.localDescription?.sdp;
  }

  /** @param {Role} role */
  async prepare(role) {
    await until(() => document.body);
    const connection = new RTCPeerConnection();
    this.connection = connection;
    this.tuned = role.tuned;
    this.codec = role.codec;
    connection.addEventListener('track', ({ track }) => {
      if (track.kind !== 'audio') return;
      const loudspeaker = document.body.appendChild(new Audio());
      loudspeaker.autoplay = true;
      loudspeaker.srcObject = new MediaStream([track]);
    });
    if (role.sound) {
      const audio = { echoCancellation: role.clean, noiseSuppression: role.clean, autoGainControl: role.clean };
      connection.addTrack((await navigator.mediaDevices.getUserMedia({ audio })).getTracks()[0]);
    }
    if (role.video) {
      const clip = new Uint8Array(await (await fetch('clip.yuv')).arrayBuffer());
      const camera = new chromium.MediaStreamTrackGenerator({ kind: 'video' });
      const sender = connection.addTrack(camera);
      const codecs = RTCRtpReceiver.getCapabilities('video')?.codecs ?? [];
      const wanted = codecs.filter((format) => subtype(format) === role.codec);
      if (wanted.length === 0) throw new Error(`this Chromium has no ${role.codec}`);
      const repair = codecs.filter((format) => REPAIR_FORMATS.includes(subtype(format)));
      connection.getTransceivers().at(-1)?.setCodecPreferences([...wanted, ...repair]);
      until(() => connection.connectionState === 'connected').then(async () => {
        if (role.tuned) await sender.setParameters({ ...sender.getParameters(), degradationPreference: 'maintain-resolution' });
        await this.capture(clip, camera.writable.getWriter());
      });
    }
    return connection;
  }

  /**
   * @param {Uint8Array} clip I420 frames, which are stamped in place
   * @param {WritableStreamDefaultWriter<VideoFrame>} camera
   */
  async capture(clip, camera) {
    const { width, height } = this;
    const length = (width * height * 3) / 2;
    const turn = clip.length / length - 1;
    this.start = epochTime();
    for (let number = 0; this.running; number++) {
      const place = number % (2 * turn || 1);
      const picture = clip.subarray(Math.min(place, 2 * turn - place) * length).subarray(0, length);
      const bits = stampBits(number & 0xffff);
      const row = picture.subarray(0, (STAMP_CELLS * width) / CELLS_ACROSS);
      for (let x = 0; x < row.length; x++) row[x] = (bits >> ((x * CELLS_ACROSS) / width)) & 1 ? 224 : 32;
      for (let y = 1; y < Math.floor(height / CELLS_DOWN); y++) picture.set(row, y * width);
      await pause(this.start + (number * 1000) / this.fps - epochTime());
      // A late timer is not held against the browser: its clock starts when it gets the frame.
      this.captured.push(epochTime());
      camera.write(new VideoFrame(picture, { format: 'I420', codedWidth: width, codedHeight: height, timestamp: performance.now() * 1000 }));
    }
  }

  /** @param {MediaStreamTrack} track */
  async watch(track) {
    const next = framesOf(track, this.fps);
    let pixels = new Uint8Array();
    while (this.running) {
      const { frame, at } = await next();
      if (!frame?.visibleRect) return;
      const { x, y, width, height } = frame.visibleRect;
      // An element gives its frames as RGB, which shows the stamp and has no luma to compare.
      const pixelBytes = /RGB|BGR/.test(frame.format ?? '') ? 4 : 1;
      const whole = pixelBytes === 1 && this.shown.length % QUALITY_EVERY === 0;
      const line = Math.floor(height / CELLS_DOWN / 2) & ~1;
      if (pixels.length < frame.allocationSize()) pixels = new Uint8Array(frame.allocationSize());
      await frame.copyTo(pixels, whole ? {} : { rect: { x, y: y + line, width, height: 2 } });
      frame.close();
      const row = pixels.subarray(whole ? line * width : 0);
      let bits = 0;
      for (let cell = 0; cell < STAMP_CELLS; cell++) {
        if (row[pixelBytes * Math.floor(((cell + 0.5) * width) / CELLS_ACROSS)] > 128) bits |= 1 << cell;
      }
      if (stampBits(bits >> 8) !== bits) continue;
      this.shown.push({ stamp: bits >> 8, at, width, grid: whole ? this.grid(pixels, width, height) : undefined });
    }
  }

  /**
   * Takes the grid of a frame as if it were scaled back to the clip's size, bilinearly.
   * @param {Uint8Array} luma
   * @param {number} width
   * @param {number} height
   */
  grid(luma, width, height) {
    const top = Math.floor(this.height / GRID_TOP);
    const grid = new Uint8Array(Math.ceil((this.height - top) / GRID_STEP) * Math.ceil(this.width / GRID_STEP));
    let filled = 0;
    for (let y = top; y < this.height; y += GRID_STEP) {
      const down = Math.max(0, ((y + 0.5) * height) / this.height - 0.5);
      const above = Math.floor(down) * width;
      const below = Math.min(Math.ceil(down), height - 1) * width;
      const lower = down - Math.floor(down);
      for (let x = 0; x < this.width; x += GRID_STEP) {
        const across = Math.max(0, ((x + 0.5) * width) / this.width - 0.5);
        const left = Math.floor(across);
        const right = Math.min(left + 1, width - 1);
        const first = luma[above + left] + (luma[above + right] - luma[above + left]) * (across - left);
        const second = luma[below + left] + (luma[below + right] - luma[below + left]) * (across - left);
        grid[filled++] = first + (second - first) * lower + 0.5;
      }
    }
    return grid;
  }

  /** Returns a file input. The clip that it is given is sent once the page has connected. */
  async picker() {
    await until(() => this.camera);
    const input = Object.assign(document.createElement('input'), { type: 'file' });
    until(() => input.files?.length).then(async () => {
      const clip = new Uint8Array((await input.files?.[0].arrayBuffer()) ?? []);
      await until(() => this.connections.some(({ connectionState }) => connectionState === 'connected'));
      await this.capture(clip, /** @type {any} */ (this.camera).writable.getWriter());
    });
    return input;
  }

  /** @param {string} label */
  async press(label) {
    const find = () => [...document.querySelectorAll('button')].find((b) => b.innerText.trim() === label && b.checkVisibility() && !b.disabled);
    await until(() => document.readyState !== 'loading' && find());
    find()?.click();
  }

  awaitPicture() {
    return until(() => this.shown.length > 0);
  }

  captureStart() {
    return this.start;
  }

  lastShown() {
    return this.shown.at(-1)?.stamp ?? 0;
  }

  async stats() {
    const video = this.connection?.getTransceivers().find(({ receiver }) => receiver.track.kind === 'video');
    const formats = [video?.sender, video?.receiver].flatMap((side) => side?.getParameters().codecs ?? []).map(subtype);
    const report = await this.connection?.getStats();
    /** @type {Record<string, number>} */
    const counts = {};
    let codec = '';
    report?.forEach((entry) => {
      if (entry.kind !== 'video' || !['inbound-rtp', 'outbound-rtp'].includes(entry.type)) return;
      if (entry.codecId) codec = subtype(report.get(entry.codecId));
      for (const [name, value] of Object.entries(entry)) {
        if (typeof value === 'number') counts[`${entry.type}.${name}`] = value;
      }
    });
    return { codec, formats, counts };
  }

  stop() {
    this.running = false;
    return this.captured;
  }

  /** Hands over the log a part at a time, with each grid in Base64. */
  takeShown() {
    return this.shown.splice(0, 200).map((picture) => ({ ...picture, grid: /** @type {any} */ (picture.grid)?.toBase64() }));
  }
}
