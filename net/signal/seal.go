package signal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"

	"github.com/coder/websocket"
)

const (
	toHost       = "confer 1 to host"
	toGuest      = "confer 1 to guest"
	toRelay      = "confer 1 to relay"
	fromRelay    = "confer 1 from relay"
	sealOverhead = 16
	wrapOverhead = 1 + sealOverhead
)

var errForged = errors.New("a message was altered on its way")

// seal encrypts one direction of a socket with AES-GCM, so that a relay or proxy cannot read or alter it.
type seal struct {
	aead  cipher.AEAD
	count uint64
}

func newSeal(shared []byte, salt, label string) *seal {
	// These calls fail only for a wrong key size.
	key, _ := hkdf.Key(sha256.New, shared, []byte(salt), label, 32)
	block, _ := aes.NewCipher(key)
	aead, _ := cipher.NewGCM(block)
	return &seal{aead: aead}
}

func (s *seal) nonce() []byte {
	nonce := binary.BigEndian.AppendUint64(make([]byte, 4), s.count)
	s.count++
	return nonce
}

func (s *seal) close(plain []byte) []byte { return s.aead.Seal(nil, s.nonce(), plain, nil) }

func (s *seal) open(sealed []byte) ([]byte, error) { return s.aead.Open(nil, s.nonce(), sealed, nil) }

func newShare() (*ecdh.PrivateKey, error) { return ecdh.X25519().GenerateKey(rand.Reader) }

// startSealing encrypts every later message. out and in are the HKDF labels of the two directions.
func (s *Socket) startSealing(own *ecdh.PrivateKey, share []byte, salt, out, in string) error {
	other, err := ecdh.X25519().NewPublicKey(share)
	if err != nil {
		return errMalformed
	}
	shared, err := own.ECDH(other)
	if err != nil {
		return errMalformed
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sealer, s.opener = newSeal(shared, salt, out), newSeal(shared, salt, in)
	return nil
}

// wrap encrypts a whole WebSocket frame, with its kind, into a binary frame.
func (s *seal) wrap(f frame) frame {
	return frame{websocket.MessageBinary, s.close(append([]byte{byte(f.kind)}, f.data...))}
}

func (s *seal) unwrap(f frame) (frame, error) {
	plain, err := s.open(f.data)
	if err != nil || len(plain) == 0 {
		return frame{}, errForged
	}
	return frame{websocket.MessageType(plain[0]), plain[1:]}, nil
}
