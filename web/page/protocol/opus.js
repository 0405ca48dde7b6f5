// Browsers choose between mono and stereo Opus only by its parameters in the descriptions (RFC 7587).

/**
 * One's own description says what is decoded. That is always stereo, since a browser's mix to mono
 * can cancel a voice, and speech sounds the same either way.
 * @param {string} sdp
 */
export function hearStereo(sdp) {
  return withOpus(sdp, ["stereo=1"]);
}

/**
 * The other's description says what is sent, and that is for the person at this end to choose.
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
