// Package keys keeps the host's identity key and HTTPS certificate between runs, as private PEM
// files under XDG_STATE_HOME.
package keys

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
)

var identity = file[ed25519.PrivateKey]{"identity.pem", "an Ed25519 key", decodeKey[ed25519.PrivateKey]}

// Identity returns the key whose hash is in every link that this user makes. If there is none and none can be
// stored, it returns a new one for this run.
func Identity(notice func(string)) (ed25519.PrivateKey, error) {
	return identity.openOrTemporary(newIdentity, notice)
}

// LastingIdentity is Identity for links that must work again later, as a room's do. A key that cannot
// be stored is an error.
func LastingIdentity() (ed25519.PrivateKey, error) { return identity.openOrCreate(newIdentity) }

func newIdentity() ([]byte, error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	return encodeKey(key)
}

func encodeKey(key any) ([]byte, error) {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

func decodeKey[Key any](data []byte) (key Key, ok bool) {
	if block, _ := pem.Decode(data); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes) // nil is not a Key
		key, ok = parsed.(Key)
	}
	return key, ok
}
