package keys

import (
	"bytes"
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/confer-rtc/confer/internal/sys/state"
)

func ownFolder(t *testing.T) (certificatePath string) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	path, _ := state.Locate(selfSigned.name)
	return path
}

func named(t *testing.T, names ...string) tls.Certificate {
	pair, err := Certificate("", "", func(line string) { t.Error(line) }, names...)
	if err != nil {
		t.Error(err)
	}
	return pair
}

func TestOnlyAMissingNameOrExpiryMakesANewCertificate(t *testing.T) {
	path := ownFolder(t)
	synctest.Test(t, func(t *testing.T) {
		first := named(t, "203.0.113.1", "Home.example.org.", "2001:DB8:0::1")
		if again := named(t, "home.example.org", "2001:db8::1", "::ffff:203.0.113.1"); !again.Leaf.Equal(first.Leaf) {
			t.Error("it changed, though it had every name")
		}
		moved := named(t, "203.0.113.2")
		time.Sleep(800*24*time.Hour - time.Minute)
		if !named(t).Leaf.Equal(moved.Leaf) {
			t.Error("it did not last 800 days")
		}
		running := Follow(moved, nil)
		time.Sleep(2 * time.Minute)
		last := running.Current().Leaf
		if !last.NotAfter.After(time.Now()) || !last.Equal(named(t).Leaf) || !bytes.Equal(last.RawSubjectPublicKeyInfo, first.Leaf.RawSubjectPublicKeyInfo) {
			t.Error("it was not renewed and stored with the same key")
		}
		for _, name := range []string{"localhost", "127.0.0.1", "::1", "203.0.113.1", "203.0.113.2", "home.example.org", "2001:db8::1"} {
			if err := last.VerifyHostname(name); err != nil {
				t.Error(err)
			}
		}
	})
	data, _ := os.ReadFile(path)
	var blocks []string
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		blocks = append(blocks, block.Type)
	}
	if info, _ := os.Stat(path); !slices.Equal(blocks, []string{"PRIVATE KEY", "CERTIFICATE"}) || info.Mode() != 0o600 {
		t.Errorf("the file has %q, and mode %v", blocks, info.Mode())
	}
}

func TestOldestNamesAreDropped(t *testing.T) {
	ownFolder(t)
	var last tls.Certificate
	for i := range maxNames + 8 {
		last = named(t, fmt.Sprint("203.0.113.", i))
	}
	names := namesIn(last.Leaf)
	if len(names) != maxNames || slices.Contains(names, "203.0.113.10") || !slices.Contains(names, "203.0.113.11") || !slices.Contains(names, "::1") {
		t.Errorf("it names %q", names)
	}
}

func TestProgramsAtOnceLoseNoName(t *testing.T) {
	ownFolder(t)
	var programs sync.WaitGroup
	pairs := make([]tls.Certificate, 8)
	for i := range pairs {
		programs.Go(func() { pairs[i] = named(t, fmt.Sprint("203.0.113.", i)) })
	}
	programs.Wait()
	stored, err := selfSigned.open()
	if err != nil {
		t.Fatal(err)
	}
	for i, pair := range pairs {
		name := fmt.Sprint("203.0.113.", i)
		if stored.Leaf.VerifyHostname(name) != nil || pair.Leaf.VerifyHostname(name) != nil || !bytes.Equal(pair.Leaf.RawSubjectPublicKeyInfo, stored.Leaf.RawSubjectPublicKeyInfo) {
			t.Errorf("%s or its key was lost: the file names %q", name, namesIn(stored.Leaf))
		}
	}
}

func TestDamagedCertificateIsLeftAndADeletedOneReplaced(t *testing.T) {
	path := ownFolder(t)
	first := named(t)
	running := Follow(first, nil)
	if err := os.WriteFile(path, []byte("damaged"), 0o600); err != nil {
		t.Fatal(err)
	}
	renewed := running.Name([]string{"203.0.113.1"}).Leaf
	if renewed.VerifyHostname("203.0.113.1") != nil || !renewed.Equal(running.Current().Leaf) {
		t.Error("a running program did not go on with a certificate of its own")
	}
	_, err := Certificate("", "", nil, "203.0.113.1")
	if data, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), path) || string(data) != "damaged" {
		t.Errorf("got %v, and the file holds %q", err, data)
	}
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	running.Name([]string{"203.0.113.2"})
	if bytes.Equal(named(t).Leaf.RawSubjectPublicKeyInfo, first.Leaf.RawSubjectPublicKeyInfo) {
		t.Error("the deleted key came back")
	}
}
