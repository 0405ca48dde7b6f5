package signal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"errors"
)

const (
	toHost       = "confer 1 to host"
	toGuest      = "confer 1 to guest"
	sealOverhead = 16
)

var errForged = errors.New("a message was altered on its way")

// seal protects one direction between native ends from whoever carries the socket.
type seal struct {
	aead  cipher.AEAD
	count uint64
}

func newSeal(shared []byte, challenge, label string) (*seal, error) {
	key, err := hkdf.Key(sha256.New, shared, []byte(challenge), label, 32)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCM(block)
	return &seal{aead: aead}, err
}

func (s *seal) nonce() []byte {
	nonce := binary.BigEndian.AppendUint64(make([]byte, 4), s.count)
	s.count++
	return nonce
}

func (s *seal) close(plain []byte) []byte { return s.aead.Seal(nil, s.nonce(), plain, nil) }

func (s *seal) open(sealed []byte) ([]byte, error) { return s.aead.Open(nil, s.nonce(), sealed, nil) }

// startSealing protects every later message. out and in label the two directions.
func (s *Socket) startSealing(own *ecdh.PrivateKey, share []byte, challenge, out, in string) error {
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
	if s.sealer, err = newSeal(shared, challenge, out); err != nil {
		return err
	}
	s.opener, err = newSeal(shared, challenge, in)
	return err
}
