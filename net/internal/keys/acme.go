package keys

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/url"
	"os"
	"path/filepath"

	"github.com/confer-rtc/confer/internal/state"
)

// Authority is the folder for what one certificate authority has given. Each has its own, so that a
// trial with a staging authority leaves nothing that is then served in earnest.
type Authority string

// AuthorityAt takes the address of an ACME directory.
func AuthorityAt(directory *url.URL) Authority {
	sum := sha256.Sum256([]byte(directory.String()))
	return Authority(filepath.Join("acme", fmt.Sprintf("%s-%x", directory.Hostname(), sum[:4])))
}

// Account returns the key by which the authority knows this user.
func (a Authority) Account(notice func(string)) (crypto.Signer, error) {
	data, path, err := keep(filepath.Join(string(a), "account.key"), func() ([]byte, error) {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		if err != nil {
			return nil, err
		}
		return encodeKey(key)
	}, notice)
	if err != nil {
		return nil, err
	}
	if block, _ := pem.Decode(data); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes) // reported below
		if key, ok := parsed.(*ecdsa.PrivateKey); ok {
			return key, nil
		}
	}
	return nil, fmt.Errorf("%s is not an ECDSA key: restore it, or delete it to get a new one", path)
}

func (a Authority) file(domain string) string { return filepath.Join(string(a), domain+".pem") }

// Issued returns the stored certificate of a domain, however old, or nil if there is none.
func (a Authority) Issued(domain string) (*tls.Certificate, error) {
	path, _ := state.Locate(a.file(domain)) // Account has told the user
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, nil
	}
	pair, err := tls.X509KeyPair(data, data)
	if err != nil || pair.Leaf.VerifyHostname(domain) != nil {
		return nil, fmt.Errorf("%s is not a certificate for %s with its key: restore it, or delete it to get a new one", path, domain)
	}
	return &pair, state.MakePrivate(path)
}

// Keep stores a chain, which starts with the domain's own certificate, and returns it ready to serve.
// What cannot be stored serves for this run.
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
	path, err := state.Locate(a.file(domain))
	if err == nil {
		err = state.Stage(path, data, os.Rename)
	}
	if err != nil {
		notice(cannotKeep(a.file(domain), err))
	}
	return &pair, nil
}
