// Encryption for one direction of the signalling socket: AES-GCM, with each message's number as its nonce.

const utf8 = new TextEncoder();

export class Seal {
  #key;

  /** @param {CryptoKey} key */
  constructor(key) {
    this.#key = key;
  }

  /**
   * @param {ArrayBuffer} shared
   * @param {string} salt
   * @param {string} label
   */
  static async derive(shared, salt, label) {
    const material = await crypto.subtle.importKey("raw", shared, "HKDF", false, ["deriveKey"]);
    const hkdf = { name: "HKDF", hash: "SHA-256", salt: utf8.encode(salt), info: utf8.encode(label) };
    return new Seal(await crypto.subtle.deriveKey(hkdf, material, { name: "AES-GCM", length: 256 }, false, ["encrypt", "decrypt"]));
  }

  /**
   * @param {number} number the nonce, so at most one message may ever be sent with it
   * @param {object} message
   */
  close(number, message) {
    return crypto.subtle.encrypt(cipher(number), this.#key, utf8.encode(JSON.stringify(message)));
  }

  /**
   * @param {number} number
   * @param {ArrayBuffer} sealed
   * @returns {Promise<string>} rejects if the message was altered or is out of order
   */
  async open(number, sealed) {
    return new TextDecoder().decode(await crypto.subtle.decrypt(cipher(number), this.#key, sealed));
  }
}

/** @param {number} number */
function cipher(number) {
  const iv = new DataView(new ArrayBuffer(12));
  iv.setBigUint64(4, BigInt(number));
  return { name: "AES-GCM", iv };
}
