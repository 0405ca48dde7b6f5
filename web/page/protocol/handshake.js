// The handshake: check the host's key, prove knowledge of the link's secret, and agree on the keys that encrypt later messages.

import { base32 } from "./link.js";
import { Seal } from "./seal.js";

/** @import { Role } from "./signalling.js" */
/** @import { Link } from "./link.js" */
/** @typedef {{version: number, challenge: string, fingerprint: string, key: string, share: string, signature: string}} Challenge */

const utf8 = new TextEncoder();

/** @returns {Promise<boolean>} whether this browser's WebCrypto has Ed25519 and X25519 */
export async function canSeal() {
  try {
    await Promise.all([crypto.subtle.generateKey("Ed25519", false, ["sign"]), newShare()]);
    return true;
  } catch {
    return false;
  }
}

/**
 * Answers the challenge, and rejects unless it comes from the host that made the link. There is no unencrypted
 * fallback, so nobody can force a downgrade.
 * @param {Challenge} from
 * @param {Link} link
 * @param {Role} role
 * @param {string} fingerprint this browser's
 */
export async function answer(from, link, role, fingerprint) {
  await checkHost(from, link.host);
  const own = await newShare();
  const share = btoa(String.fromCharCode(...new Uint8Array(await crypto.subtle.exportKey("raw", own.publicKey))));
  const secret = await crypto.subtle.importKey("raw", utf8.encode(link.secret), { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
  const proof = await crypto.subtle.sign("HMAC", secret, lines("confer 1 guest", from.challenge, role, fingerprint, share));
  const other = await crypto.subtle.importKey("raw", fromBase64(from.share), "X25519", false, []);
  const shared = await crypto.subtle.deriveBits({ name: "X25519", public: other }, own.privateKey, 256);
  return {
    proof: { role, fingerprint, share, proof: digits(proof, 16) },
    toHost: await Seal.derive(shared, from.challenge, "confer 1 to host"),
    toGuest: await Seal.derive(shared, from.challenge, "confer 1 to guest"),
  };
}

/**
 * @param {Challenge} from
 * @param {string} digest from the link
 */
async function checkHost({ challenge, fingerprint, key, share, signature }, digest) {
  const bytes = fromBase64(key);
  const fives = digits(await crypto.subtle.digest("SHA-256", bytes), 2).match(/.{5}/g) ?? [];
  const hash = fives.map((bits) => base32[parseInt(bits, 2)]).join("");
  const identity = await crypto.subtle.importKey("raw", bytes, "Ed25519", false, ["verify"]);
  const signed = await crypto.subtle.verify("Ed25519", identity, fromBase64(signature), lines("confer 1 host", challenge, fingerprint, share));
  if (!hash.startsWith(digest) || !signed) throw new Error("the challenge is not the host's");
}

async function newShare() {
  return /** @type {CryptoKeyPair} */ (await crypto.subtle.generateKey("X25519", false, ["deriveBits"]));
}

/** @param {string[]} parts */
function lines(...parts) {
  return utf8.encode(parts.map((part) => `${part}\n`).join(""));
}

/** @param {string} text */
function fromBase64(text) {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

/**
 * @param {ArrayBuffer} bytes
 * @param {2 | 16} base
 */
function digits(bytes, base) {
  return [...new Uint8Array(bytes)].map((byte) => byte.toString(base).padStart(8 / Math.log2(base), "0")).join("");
}
