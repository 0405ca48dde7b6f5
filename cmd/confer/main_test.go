package main

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

func TestMain(m *testing.M) {
	testenv.Isolate()
	testenv.RunAtOnce(3) // with more, the calls starve each other on two cores
	goleak.VerifyTestMain(m)
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// check is for steps that only prepare a test.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

func fifo(t *testing.T, name string) string {
	path := filepath.Join(t.TempDir(), name)
	check(syscall.Mkfifo(path, 0o600))
	return path
}

// freeAddress is a loopback port on which nothing listens.
func freeAddress() string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	check(listener.Close())
	return listener.Addr().String()
}

func fileSize(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}

// awaitPeers waits until p has exactly n peers, all connected, and gets pictures from all but watchers.
func awaitPeers(p *testenv.Program, n int) pipeline.Stats {
	return testenv.AwaitStats(p, "pictures from every peer", func(stats pipeline.Stats) bool {
		for _, peer := range stats.Peers {
			if !peer.Connected || !peer.Watcher && peer.Receive.FPS == 0 {
				return false
			}
		}
		return len(stats.Peers) == n
	})
}

// wantFailure checks that p ends with the status and one line that holds each of the words.
func wantFailure(t *testing.T, p *testenv.Program, status int, words ...string) {
	t.Helper()
	if got := p.Wait(); got != status {
		t.Errorf("exit status %d, want %d", got, status)
	}
	said := p.Stderr()
	if strings.Count(said, "\n") != 1 || !strings.HasPrefix(said, "confer: ") || p.Stdout() != "" {
		t.Errorf("want one line on standard error and no output, got %q and %q", said, p.Stdout())
	}
	for _, word := range words {
		if !strings.Contains(said, word) {
			t.Errorf("%q does not say %q", said, word)
		}
	}
}
