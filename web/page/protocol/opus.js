// SDP munging for Opus. Browsers choose between mono and stereo only by the fmtp parameters (RFC 7587).

/**
 * Edits the local description, which controls decoding. It always asks for stereo, because a browser's
 * downmix to mono can cancel a voice, and speech sounds the same either way.
 * @param {string} sdp
 */
export function hearStereo(sdp) {
  return withOpus(sdp, ["stereo=1"]);
}

/**
 * Edits the remote description, which controls encoding, so that this end's user chooses between speech and music.
 * @param {string} sdp
 * @param {boolean} music
 */
export function sendAs(sdp, music) {
  return withOpus(sdp, music ? ["stereo=1", "maxaveragebitrate=256000"] : []);
}

/**
 * @param {string} sdp
 * @param {string[]} wanted
 */
function withOpus(sdp, wanted) {
  const type = /^a=rtpmap:(\d+) opus\//im.exec(sdp)?.[1];
  return sdp.replace(new RegExp(`^(a=fmtp:${type} )([^\\r\\n]*)`, "gm"), (_, start, /** @type {string} */ parameters) => {
    const kept = parameters.split(";").filter((each) => !/^\s*(stereo|maxaveragebitrate)=/i.test(each));
    return start + [...kept, ...wanted].join(";");
  });
}
