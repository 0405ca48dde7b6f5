package keys

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/sys/textfile"
)

const (
	commonName = "confer"
	// Apple's systems reject a certificate that lasts over 825 days, even one that the user accepts.
	certificateLife = 800 * 24 * time.Hour
	// maxNames leaves room for the addresses of a few networks. Beyond it, the oldest names are dropped.
	maxNames = 32
)

var loopback = []string{"localhost", "127.0.0.1", "::1"}

var selfSigned = file[tls.Certificate]{"https.pem", "a certificate with its key", decodePair}

// decodePair reads a key and its certificates from one file.
func decodePair(data []byte) (tls.Certificate, bool) {
	pair, err := tls.X509KeyPair(data, data)
	return pair, err == nil
}

func readPair(certFile, keyFile string) (tls.Certificate, error) {
	cert, err := textfile.Read(certFile, maxFileSize)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := textfile.Read(keyFile, maxFileSize)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair([]byte(cert), []byte(key))
}

// Certificate returns the pair of files that the user named, or else a self-signed certificate that
// holds the given names and addresses.
func Certificate(certFile, keyFile string, notice func(string), names ...string) (tls.Certificate, error) {
	if (certFile == "") != (keyFile == "") {
		return tls.Certificate{}, errors.New("--cert and --key go together: give both or neither")
	}
	if certFile != "" {
		pair, err := readPair(certFile, keyFile)
		if err != nil {
			return pair, fmt.Errorf("cannot use the certificate (%w): --cert and --key take a matching pair of PEM files", err)
		}
		return pair, nil
	}
	pair, err := selfSigned.openOrTemporary(func() ([]byte, error) { return newCertificate(names...) }, notice)
	if err != nil {
		return tls.Certificate{}, err
	}
	if !isUsable(pair, names) {
		if pair, err = renew(pair, names); err != nil {
			notice(sentence(err))
		}
	}
	return pair, nil
}

// SelfSigned is the self-signed certificate of a running program. It follows the stored file, which
// another program may renew, so that a client that trusts the file can reach both.
type SelfSigned struct {
	mu    sync.Mutex
	pair  tls.Certificate
	names []string
}

// Follow starts from what Certificate returned for names.
func Follow(pair tls.Certificate, names []string) *SelfSigned {
	return &SelfSigned{pair: pair, names: names}
}

// Current returns the certificate to serve now.
func (s *SelfSigned) Current() *tls.Certificate { return s.Name(nil) }

// Name is like Current, and first renews the certificate if it lacks any of names. Nil stands for the last call's
// names.
func (s *SelfSigned) Name(names []string) *tls.Certificate {
	s.mu.Lock()
	defer s.mu.Unlock()
	if names != nil {
		s.names = names
	}
	if stored, err := selfSigned.open(); err == nil && isUsable(stored, s.names) {
		s.pair = stored
	} else if !isUsable(s.pair, s.names) {
		s.pair, _ = renew(s.pair, s.names) // if it cannot be stored, it is still used for this run
	}
	pair := s.pair
	return &pair
}

// isUsable reports whether a certificate is unexpired and has all the names. One that the user has put in place of
// confer's own is used until it expires, whatever its names.
func isUsable(pair tls.Certificate, names []string) bool {
	held := namesIn(pair.Leaf)
	missing := slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(held, canonical(name)) })
	return !time.Now().After(pair.Leaf.NotAfter) && (!missing || pair.Leaf.Subject.CommonName != commonName)
}

// renew stores a certificate with the stored key, the given names and the earlier ones. Even with an
// error it returns one to serve. A file that was deleted or damaged meanwhile is left so.
func renew(held tls.Certificate, names []string) (tls.Certificate, error) {
	defer lock()()
	stored, openErr := selfSigned.open()
	if openErr == nil {
		if isUsable(stored, names) {
			return stored, nil
		}
		held = stored
	}
	data, err := issue(held.PrivateKey.(crypto.Signer), slices.Concat(names, namesIn(held.Leaf)))
	if err != nil {
		return held, err
	}
	pair, err := tls.X509KeyPair(data, data)
	if err != nil {
		return held, err
	}
	if openErr != nil {
		return pair, openErr
	}
	return pair, selfSigned.write(data, os.Rename)
}

func newCertificate(names ...string) ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	return issue(key, names)
}

// issue returns the contents of the file. The first names are the last to be dropped.
func issue(key crypto.Signer, names []string) ([]byte, error) {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: commonName},
		NotBefore:   time.Now().Add(-24 * time.Hour),
		NotAfter:    time.Now().Add(certificateLife),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	named := map[string]bool{}
	for _, name := range slices.Concat(loopback, names) {
		if name = canonical(name); named[name] || len(named) == maxNames {
			continue
		}
		named[name] = true
		if address, err := netip.ParseAddr(name); err == nil {
			template.IPAddresses = append(template.IPAddresses, address.AsSlice())
		} else {
			template.DNSNames = append(template.DNSNames, name)
		}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	data, err := encodeKey(key)
	return append(data, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})...), err
}

func namesIn(leaf *x509.Certificate) []string {
	names := slices.Clone(leaf.DNSNames)
	for _, ip := range leaf.IPAddresses {
		names = append(names, ip.String())
	}
	return names
}

// canonical writes a name or an address as namesIn would.
func canonical(name string) string {
	if address, err := netip.ParseAddr(name); err == nil {
		return address.Unmap().WithZone("").String()
	}
	return strings.ToLower(strings.TrimSuffix(name, "."))
}
