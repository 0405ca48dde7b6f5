// Reading an invite or a watch-only link.

/**
 * @typedef {object} Link
 * @property {boolean} watchOnly
 * @property {boolean} lasting whether it leads to a stored room, so that the page waits for a host who is absent
 * @property {string} secret
 * @property {string} host the digest of the host's key
 * @property {string} page the address of the page, without the secret
 * @property {string} socket the address of the signalling socket
 * @property {string} text the link itself, without whatever a chat program added
 */

export const base32 = "abcdefghijklmnopqrstuvwxyz234567";

/**
 * @param {string} address
 * @returns {Link | null} null if the fragment is missing or incomplete
 */
export function readLink(address) {
  const url = new URL(address);
  // decodeURIComponent would throw at a stray percent sign.
  const decoded = url.hash.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
  const fragment = decoded.replace(/[^!-~]/g, "").toLowerCase();
  const [whole, kind, secret, host, lasting] = /(join|watch)-([a-z2-7]{26})-([a-z2-7]{26})(-room)?/.exec(fragment) ?? [];
  if (!secret || !host) return null;
  const room = url.searchParams.get("room");
  const query = room ? `?room=${encodeURIComponent(room)}` : "";
  return {
    watchOnly: kind === "watch",
    lasting: Boolean(lasting),
    secret,
    host,
    page: `${url.origin}${url.pathname}`,
    socket: new URL(`signal${query}`, url).href.replace("http", "ws"), // relative to the page, which a reverse proxy may put under a path
    text: `${url.origin}${url.pathname}${query}#${whole}`,
  };
}
