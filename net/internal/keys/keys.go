// Package keys keeps the host's identity key and HTTPS certificate between runs, as private PEM
// files under XDG_STATE_HOME.
package keys

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/confer-rtc/confer/internal/textfile"
)

// Apple's systems reject a certificate that lasts over 825 days, even one that the user accepts.
const certificateLife = 800 * 24 * time.Hour

// Identity returns the key whose hash is in every link that this user makes.
func Identity(notice func(string)) (ed25519.PrivateKey, error) {
	data, path, err := keep("identity.pem", newIdentity, func([]byte) bool { return false }, notice)
	if err != nil {
		return nil, err
	}
	if block, _ := pem.Decode(data); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes) // reported below
		if key, ok := parsed.(ed25519.PrivateKey); ok {
			return key, nil
		}
	}
	return nil, fmt.Errorf("%s is not an Ed25519 key: restore it, or delete it to get a new one", path)
}

func readPair(certFile, keyFile string) (tls.Certificate, error) {
	const largest = 1 << 20
	cert, err := textfile.Read(certFile, largest)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := textfile.Read(keyFile, largest)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair([]byte(cert), []byte(key))
}

// Certificate returns the pair of files that the user named, or else a self-signed certificate.
func Certificate(certFile, keyFile string, notice func(string)) (tls.Certificate, error) {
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
	data, path, err := keep("https.pem", newCertificate, expired, notice)
	if err != nil {
		return tls.Certificate{}, err
	}
	pair, err := tls.X509KeyPair(data, data)
	if err != nil {
		return pair, fmt.Errorf("%s is not a certificate with its key: restore it, or delete it to get a new one", path)
	}
	return pair, nil
}

func expired(data []byte) bool {
	pair, err := tls.X509KeyPair(data, data)
	return err == nil && time.Now().After(pair.Leaf.NotAfter)
}

// keep reads a stored file, and makes it first if it is missing or stale. Where nothing can be
// stored, what it made serves for this run.
func keep(name string, create func() ([]byte, error), stale func([]byte) bool, notice func(string)) (data []byte, path string, err error) {
	dir, err := directory()
	if err == nil {
		path = filepath.Join(dir, name)
		if data, err := os.ReadFile(path); err == nil {
			if !stale(data) {
				return data, path, makePrivate(path)
			}
			_ = os.Remove(path) // if it stays, so does the browser's warning
		}
	}
	fresh, createErr := create()
	if createErr != nil {
		return nil, path, createErr
	}
	if err == nil {
		if data, err = store(path, fresh); err == nil {
			return data, path, nil
		}
	}
	notice(fmt.Sprintf("Cannot keep %s for later calls (%v): set XDG_STATE_HOME to a folder that you can write.", name, err))
	return fresh, path, nil
}

func directory() (string, error) {
	if state := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(state) {
		return filepath.Join(state, "confer"), nil
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".local", "state", "confer"), err
}

func makePrivate(path string) error {
	info, err := os.Stat(path)
	if err == nil && info.Mode().Perm()&0o077 != 0 {
		err = os.Chmod(path, 0o600)
	}
	if err != nil {
		return fmt.Errorf("other users can read a key (%w): run chmod 600 on it", err)
	}
	return nil
}

// store makes the file appear whole. If another run got there first, its contents are returned.
func store(path string, data []byte) ([]byte, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	_, err = file.Write(data)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return nil, err
	}
	if err := os.Link(file.Name(), path); err != nil && !errors.Is(err, os.ErrExist) {
		return data, os.Rename(file.Name(), path) // some file systems have no hard links
	}
	return os.ReadFile(path)
}

func newIdentity() ([]byte, error) {
	_, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	return encodeKey(key)
}

func newCertificate() ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "confer"},
		NotBefore:   time.Now().Add(-24 * time.Hour),
		NotAfter:    time.Now().Add(certificateLife),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		DNSNames:    []string{"localhost"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	data, err := encodeKey(key)
	return append(data, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})...), err
}

func encodeKey(key any) ([]byte, error) {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}
