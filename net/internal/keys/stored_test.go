package keys_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/confer-rtc/confer/net/internal/keys"
	"github.com/confer-rtc/confer/net/signal"
)

// testdata/first is what confer 0.1 stores. Every later one must open it, so never make it
// anew. Its keys guard nothing. Both hashes were taken with openssl.
const (
	firstHost        = "f4kfrdr7nuwe7r2f7plrfhz2ah"
	firstCertificate = "9ff8e34ad0bccff4dd92ab453f101fd78f5398281e44cd3504837afcadba3ae9"
)

func restoreFirst(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	folder := filepath.Join(os.Getenv("XDG_STATE_HOME"), "confer")
	if err := os.CopyFS(folder, os.DirFS("testdata/first")); err != nil {
		t.Fatal(err)
	}
}

func TestFirstReleasesIdentityOpens(t *testing.T) {
	restoreFirst(t)
	key, err := keys.Identity(func(line string) { t.Error(line) })
	if err != nil {
		t.Fatal(err)
	}
	if got := signal.Digest(key.Public().(ed25519.PublicKey)); got != firstHost {
		t.Errorf("links would name the host %s", got)
	}
}

func TestFirstReleasesCertificateServesUntilItExpires(t *testing.T) {
	restoreFirst(t)
	synctest.Test(t, func(t *testing.T) { // whose clock starts in 2000
		notice := func(line string) { t.Error(line) }
		stored, err := keys.Certificate("", "", notice)
		if err != nil || fmt.Sprintf("%x", sha256.Sum256(stored.Leaf.Raw)) != firstCertificate {
			t.Fatalf("it did not open the stored certificate: %v", err)
		}
		time.Sleep(time.Until(stored.Leaf.NotAfter) + time.Second)
		renewed, err := keys.Certificate("", "", notice)
		if err != nil || !renewed.Leaf.NotAfter.After(time.Now()) {
			t.Fatalf("it was not renewed: %v", err)
		}
		if again, err := keys.Certificate("", "", notice); err != nil || !bytes.Equal(again.Leaf.Raw, renewed.Leaf.Raw) {
			t.Errorf("the new one was not kept: %v", err)
		}
	})
}
