//go:build interop

// Package interop tests confer and its set-up against programs of other makes.
package interop

import (
	"os"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestMain(m *testing.M) {
	testenv.Isolate()
	testenv.RunAtOnce(3)
	os.Exit(m.Run())
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, met func() bool) {
	t.Helper()
	for limit := time.Now().Add(time.Minute); !met(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
