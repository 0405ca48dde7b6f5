// Package sourcetest has the helpers that the tests of several kinds of source share. Only tests import it.
package sourcetest

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

// Patience is how long a test waits for something that ought to take a moment.
const Patience = time.Minute

func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func WantError(t *testing.T, err error, words ...string) {
	t.Helper()
	for _, word := range words {
		if err == nil || !strings.Contains(err.Error(), word) || strings.Contains(err.Error(), "\n") {
			t.Fatalf("got error %v, want one line with %q", err, word)
		}
	}
}

func NoNotice(t *testing.T) func(string) {
	return func(line string) { t.Errorf("unexpected notice: %s", line) }
}

type runner[T any] interface {
	Run(context.Context, func(T)) error
	Close() error
}

// Running is a source at work. It is stopped and closed when the test ends.
type Running[T any] struct {
	testenv.Log[T]
	Stop  func()
	ended chan error
}

// Start runs a source, and logs all that it delivers.
func Start[T any](t *testing.T, s runner[T]) *Running[T] {
	ctx, cancel := context.WithCancel(context.Background())
	r := &Running[T]{ended: make(chan error, 1)}
	go func() {
		r.ended <- s.Run(ctx, r.Add)
		close(r.ended)
	}()
	r.Stop = sync.OnceFunc(func() {
		cancel()
		Must(t, r.Wait(t))
		Must(t, s.Close())
	})
	t.Cleanup(r.Stop)
	return r
}

func (r *Running[T]) Wait(t *testing.T) error {
	t.Helper()
	select {
	case err := <-r.ended:
		return err
	case <-time.After(Patience):
		t.Fatal("Run has not returned")
		return nil
	}
}

// Shell runs a command line and returns its output.
func Shell(t testing.TB, line string) []byte {
	t.Helper()
	cmd := exec.Command("sh", "-c", line)
	var complaint strings.Builder
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v: %s", line, err, &complaint)
	}
	return out
}

// Save writes a file whose name says nothing of its format, and would mislead ffmpeg or a shell.
func Save(t *testing.T, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "-i clip:%d 'ü'.txt")
	Must(t, os.WriteFile(path, content, 0o600))
	return path
}

// Quick is a small, fast mode, which keeps tests short.
var Quick = source.Mode{Size: media.Size{Width: 160, Height: 96}, FPS: 200}

const RpicamList = `Available cameras
-----------------
0 : imx708 [4608x2592 10-bit RGGB] (/base/axi/pcie@120000/rp1/i2c@88000/imx708@1a)
    Modes: 'SRGGB10_CSI2P' : 1536x864 [120.13 fps - (768, 432)/3072x1728 crop]

1 : ov5647 [2592x1944] (/base/soc/i2c0mux/i2c@1/ov5647@36)
`

// FakeRpicam replaces rpicam-vid, which runs only on a Raspberry Pi, with a script that ends in body. It returns the
// file to which the script writes its arguments.
func FakeRpicam(t *testing.T, body string) string {
	dir := t.TempDir()
	script := "#!/bin/sh\nPATH='" + os.Getenv("PATH") + "'\nif [ $1 = --list-cameras ]; then cat <<'END'\n" + RpicamList + "END\nexit; fi\n" +
		"echo \"$@\" >'" + dir + "/arguments'\n" + body
	Must(t, os.WriteFile(dir+"/rpicam-vid", []byte(script), 0o700))
	t.Setenv("PATH", dir)
	return dir + "/arguments"
}
