// Package keys keeps the host's identity key and HTTPS certificate between runs, as private PEM
// files under XDG_STATE_HOME.
package keys

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/confer-rtc/confer/internal/state"
)

// Identity returns the key whose hash is in every link that this user makes.
func Identity(notice func(string)) (ed25519.PrivateKey, error) {
	data, path, err := keep("identity.pem", newIdentity, notice)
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

// LastingIdentity is Identity for links that must work again later, as a room's do. A key that cannot
// be stored is an error.
func LastingIdentity() (ed25519.PrivateKey, error) {
	var unstored error
	key, err := Identity(func(line string) { unstored = errors.New(line) })
	return key, errors.Join(err, unstored)
}

// keep reads a stored file, and makes it first if it is missing. Where nothing can be stored, what
// it made serves for this run.
func keep(name string, create func() ([]byte, error), notice func(string)) (data []byte, path string, err error) {
	path, err = state.Locate(name)
	if err == nil {
		if data, err := os.ReadFile(path); err == nil {
			return data, path, state.MakePrivate(path)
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
	notice(cannotKeep(name, err))
	return fresh, path, nil
}

func cannotKeep(name string, err error) string {
	return fmt.Sprintf("Cannot keep %s for later calls (%v): set XDG_STATE_HOME to a folder that you can write.", name, err)
}

// store makes the file appear whole. If another run got there first, its contents are returned.
func store(path string, data []byte) ([]byte, error) {
	err := state.Stage(path, data, func(staged, path string) error {
		if err := os.Link(staged, path); err != nil && !errors.Is(err, os.ErrExist) {
			return os.Rename(staged, path) // some file systems have no hard links
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return os.ReadFile(path)
}

// lock makes programs take turns at a folder. It gives up on one that was stopped in its turn, and on
// a file system without locks: then a change may be lost, but no file is damaged.
func lock(dir string) (unlock func()) {
	folder, err := os.Open(dir)
	if err != nil {
		return func() {}
	}
	for range 500 {
		if syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != syscall.EWOULDBLOCK {
			break
		}
		time.Sleep(10 * time.Millisecond)
	}
	return func() { _ = folder.Close() }
}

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
