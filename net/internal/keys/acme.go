package keys

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
)

// Authority is the folder for one certificate authority's account and certificates. Each has its own, so that a
// certificate from a staging authority is never served in production.
type Authority string

// AuthorityAt takes the address of an ACME directory.
func AuthorityAt(directory *url.URL) Authority {
	sum := sha256.Sum256([]byte(directory.String()))
	return Authority(filepath.Join("acme", fmt.Sprintf("%s-%x", directory.Hostname(), sum[:4])))
}

// Account returns the key by which the authority knows this user.
func (a Authority) Account(notice func(string)) (crypto.Signer, error) {
	account := file[*ecdsa.PrivateKey]{filepath.Join(string(a), "account.key"), "an ECDSA key", decodeKey[*ecdsa.PrivateKey]}
	return account.openOrTemporary(func() ([]byte, error) {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		if err != nil {
			return nil, err
		}
		return encodeKey(key)
	}, notice)
}

func (a Authority) issued(domain string) file[*tls.Certificate] {
	return file[*tls.Certificate]{filepath.Join(string(a), domain+".pem"), "a certificate for " + domain + " with its key", func(data []byte) (*tls.Certificate, bool) {
		pair, ok := decodePair(data)
		return &pair, ok && pair.Leaf.VerifyHostname(domain) == nil
	}}
}

// Issued returns the stored certificate of a domain, however old, or nil if there is none.
func (a Authority) Issued(domain string) (*tls.Certificate, error) {
	pair, err := a.issued(domain).open()
	if errors.As(err, &notStoredError{}) {
		return nil, nil // Account tells the user of a folder that cannot be used
	}
	return pair, err
}

// Keep stores a chain, which starts with the domain's own certificate, and returns it ready to serve. If it cannot
// be stored, it is still used for this run.
func (a Authority) Keep(domain string, key crypto.Signer, chain [][]byte, notice func(string)) (*tls.Certificate, error) {
	data, err := encodeKey(key)
	if err != nil {
		return nil, err
	}
	for _, der := range chain {
		data = append(data, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})...)
	}
	pair, err := tls.X509KeyPair(data, data)
	if err == nil {
		err = pair.Leaf.VerifyHostname(domain)
	}
	if err != nil {
		return nil, err
	}
	if err := a.issued(domain).write(data, os.Rename); err != nil {
		notice(sentence(err))
	}
	return &pair, nil
}
