package keys

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
	"golang.org/x/text/encoding/unicode"

	"github.com/confer-rtc/confer/internal/sys/state"
)

const authority = Authority("acme/ca.test")

// openers holds, by the name of each stored file, what opens it and tells it from any other.
var openers = map[string]func(notice func(string)) (any, error){
	"identity.pem":             func(notice func(string)) (any, error) { return Identity(notice) },
	"acme/ca.test/account.key": func(notice func(string)) (any, error) { return authority.Account(notice) },
	"https.pem": func(notice func(string)) (any, error) {
		pair, err := Certificate("", "", notice)
		return pair.Certificate, err
	},
	"acme/ca.test/localhost.pem": func(func(string)) (any, error) {
		pair, err := authority.Issued("localhost")
		if pair == nil {
			return nil, err
		}
		return pair.Certificate, err
	},
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// place starts an empty state folder, and returns where the file goes in it.
func place(t *testing.T, name string) string {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	path, _ := state.Locate(name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	return path
}

// obeyPermissions makes even root do so. The test's thread ends with it.
func obeyPermissions(t *testing.T) {
	runtime.LockOSThread()
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	must(t, unix.Capset(&header, &new([2]unix.CapUserData)[0]))
}

func snapshot(t *testing.T) (files string) {
	must(t, filepath.Walk(os.Getenv("XDG_STATE_HOME"), func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			files += fmt.Sprintln(path, info.Mode(), info.Size(), info.ModTime())
		}
		return err
	}))
	return files
}

func TestUnreadableKeyIsAnErrorAndNothingChanges(t *testing.T) {
	for fault, spoil := range map[string]func(path string) error{
		"damaged":       func(path string) error { return os.WriteFile(path, []byte("damaged"), 0o644) },
		"empty":         func(path string) error { return os.WriteFile(path, nil, 0o600) },
		"no permission": func(path string) error { return os.WriteFile(path, []byte("secret"), 0) },
		"a folder":      func(path string) error { return os.Mkdir(path, 0o755) },
		"a pipe":        func(path string) error { return syscall.Mkfifo(path, 0o600) },
		"a broken link": func(path string) error { return os.Symlink("unmounted/key.pem", path) },
	} {
		for name, open := range openers {
			t.Run(fault+" "+name, func(t *testing.T) {
				obeyPermissions(t)
				path := place(t, name)
				must(t, spoil(path))
				before := snapshot(t)
				_, err := open(func(line string) { t.Error(line) })
				if err == nil || !strings.Contains(err.Error(), path) {
					t.Errorf("the error is %v", err)
				}
				if after := snapshot(t); after != before {
					t.Errorf("the files were\n%sand are\n%s", before, after)
				}
			})
		}
	}
}

func TestOnlyARoomNeedsItsKeyStored(t *testing.T) {
	for _, mode := range []fs.FileMode{0o500, 0} {
		t.Run(mode.String(), func(t *testing.T) {
			obeyPermissions(t)
			folder := filepath.Dir(place(t, "identity.pem"))
			must(t, os.Chmod(folder, mode))
			t.Cleanup(func() { must(t, os.Chmod(folder, 0o700)) })
			if key, err := LastingIdentity(); key != nil || !errors.Is(err, fs.ErrPermission) {
				t.Errorf("a room's key gave the error %v", err)
			}
			var told string
			if key, err := Identity(func(line string) { told = line }); key == nil || !strings.Contains(told, "XDG_STATE_HOME") {
				t.Errorf("a call's key gave the error %v and the notice %q", err, told)
			}
		})
	}
}

func TestStoredKeyOpensHoweverAnEditorSavedIt(t *testing.T) {
	notice := func(line string) { t.Error(line) }
	for name, open := range openers {
		path := place(t, name)
		data, err := newCertificate() // whose ECDSA key also serves as an account's
		if name == "identity.pem" {
			data, err = newIdentity()
		}
		must(t, errors.Join(err, os.WriteFile(path, data, 0o600)))
		want, err := open(notice)
		must(t, err)
		for _, form := range []interface{ Bytes([]byte) ([]byte, error) }{
			unicode.UTF8.NewEncoder(), unicode.UTF8BOM.NewEncoder(),
			unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder(), unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder(),
		} {
			saved, err := form.Bytes(bytes.ReplaceAll(data, []byte("\n"), []byte("\r\n")))
			must(t, errors.Join(err, os.WriteFile(path, saved, 0o600)))
			if got, err := open(notice); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s that begins %q gives another key, or the error %v", name, saved[:6], err)
			}
		}
	}
}
