//go:build interop

// Package interop tests confer and its set-up against programs of other makes.
package interop

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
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

// start runs a program until the test ends, and returns a function that gives all it has printed.
// A test that fails shows the end of that.
func start(t *testing.T, cmd *exec.Cmd) (printed func() string) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	must(t, err)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		t.Fatalf("%v: run make test-interop, which fetches it", err)
	}
	printed = func() string {
		text, _ := os.ReadFile(log.Name()) // it was made above
		return string(text)
	}
	t.Cleanup(func() {
		_, _, _ = cmd.Process.Kill(), cmd.Wait(), log.Close() // it may have ended already
		if text := printed(); t.Failed() {
			t.Logf("%s printed:\n%s", cmd.Args, text[max(len(text)-4000, 0):])
		}
	})
	return printed
}

func eventually(t *testing.T, what string, met func() bool) {
	t.Helper()
	for limit := time.Now().Add(time.Minute); !met(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
