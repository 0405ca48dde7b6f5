// Why a camera or microphone does not work.

/** @import { Kind } from "./devices.js" */

/** @typedef {"blocked" | "system" | "dismissed" | "missing" | "busy" | "failed" | "unplugged" | "revoked" | "stopped" | "paused"} Cause */
/** @typedef {{kinds: Kind[], cause: Cause}} Trouble */

/** @returns {Promise<Record<Kind, PermissionState>>} "prompt" too where the browser does not tell */
export async function permissions() {
  try {
    const microphone = await navigator.permissions.query({ name: "microphone" });
    const camera = await navigator.permissions.query({ name: "camera" });
    return { audio: microphone.state, video: camera.state };
  } catch {
    return { audio: "prompt", video: "prompt" };
  }
}

/**
 * @param {unknown} error from getUserMedia
 * @returns {Cause | null} null unless it is a refusal
 */
export function refusalIn(error) {
  if (!(error instanceof Error) || !["NotAllowedError", "SecurityError"].includes(error.name)) return null;
  // Only Chromium tells these apart, and only in its message, which it does not translate.
  if (/by system/i.test(error.message)) return "system";
  return /dismissed/i.test(error.message) ? "dismissed" : "blocked";
}

/**
 * @param {Kind} kind
 * @param {unknown} error from a getUserMedia for that kind alone
 * @returns {Promise<Cause>}
 */
export async function whyNotOpened(kind, error) {
  const { name = "", message = "" } = error instanceof Error ? error : {};
  // Firefox on macOS lists a device that the system denies it access to, and then fails with this message.
  if (name === "NotFoundError") return /found here/.test(message) && (await listed(kind)).length > 0 ? "system" : "missing";
  return refusalIn(error) ?? (/in use/i.test(message) ? "busy" : "failed");
}

/** @param {unknown} error from getUserMedia */
export function isAbsence(error) {
  return error instanceof Error && ["NotFoundError", "OverconstrainedError"].includes(error.name);
}

/**
 * @param {Kind} kind
 * @param {string | undefined} deviceId of a track that has ended by itself
 * @param {PermissionState} permission
 * @returns {Promise<Cause>}
 */
export async function whyEnded(kind, deviceId, permission) {
  const devices = await listed(kind);
  // Without permission, devices are listed without their ids.
  if (permission === "denied" || devices.some((device) => !device.deviceId)) return "revoked";
  return devices.some((device) => device.deviceId === deviceId) ? "stopped" : "unplugged";
}

/** @param {Kind} kind */
async function listed(kind) {
  return (await navigator.mediaDevices.enumerateDevices()).filter((device) => device.kind === `${kind}input`);
}
