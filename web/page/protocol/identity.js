// The DTLS certificate that identifies this browser for one call.

/** @typedef {{certificate: RTCCertificate, fingerprint: string}} Identity */

/** @returns {Promise<Identity>} */
export async function makeIdentity() {
  /** @type {EcKeyGenParams} */
  const algorithm = { name: "ECDSA", namedCurve: "P-256" };
  const certificate = await RTCPeerConnection.generateCertificate(algorithm);
  // Not every browser has RTCCertificate.getFingerprints.
  const throwaway = new RTCPeerConnection({ certificates: [certificate] });
  throwaway.addTransceiver("audio");
  const [fingerprint] = fingerprintsIn((await throwaway.createOffer()).sdp ?? "");
  throwaway.close();
  if (!fingerprint) throw new Error("the browser's offer has no fingerprint");
  return { certificate, fingerprint };
}

/**
 * Reports whether a session description names this fingerprint and no other.
 * @param {string} sdp
 * @param {string} fingerprint
 */
export function belongsTo(sdp, fingerprint) {
  const found = fingerprintsIn(sdp);
  return found.length > 0 && found.every((each) => each.toLowerCase() === fingerprint.toLowerCase());
}

/** @param {string} sdp */
function fingerprintsIn(sdp) {
  return [...sdp.matchAll(/a=fingerprint:(.*)/gi)].map(([, value = ""]) =>
    value.trim().replace(/ .*/, (digits) => digits.toUpperCase()),
  );
}
