package pipeline

import (
	"context"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/mesh"
)

func TestMain(m *testing.M) {
	testenv.Isolate()
	goleak.VerifyTestMain(m)
}

// end is a real call on loopback, with all that it has said.
type end struct {
	*Call
	t       *testing.T
	mu      sync.Mutex
	stats   Stats
	notices []string
}

func open(t *testing.T, config Config) *end {
	t.Helper()
	return openEnd(t, thisMachine(), config)
}

func openEnd(t *testing.T, m machine, config Config) *end {
	t.Helper()
	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	e := &end{t: t}
	config.Notice = func(line string) {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.notices = append(e.notices, line)
	}
	config.Report = func(s Stats) {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.stats = s
	}
	var err error
	if e.Call, err = openOn(m, config); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := e.Close(); err != nil {
			t.Error(err)
		}
	})
	return e
}

func sending(audio string, size media.Size) Config {
	return Config{Video: "pattern", Audio: audio, VideoOut: None, AudioOut: None, Size: size}
}

func (e *end) host(o mesh.Options) *mesh.Mesh {
	e.t.Helper()
	m, err := e.Host(context.Background(), mesh.HostOptions{Options: o, Listen: "127.0.0.1:0"})
	if err != nil {
		e.t.Fatal(err)
	}
	return m
}

func receiver(t *testing.T, link string) *end {
	t.Helper()
	e := open(t, Config{Video: None, Audio: None, VideoOut: "/dev/null", AudioOut: filepath.Join(t.TempDir(), "out.wav")})
	if err := e.Join(context.Background(), link, mesh.Options{}); err != nil {
		t.Fatal(err)
	}
	return e
}

// await waits for a report in which the peer at this index meets the condition.
func (e *end) await(what string, index int, met func(PeerStats) bool) Stats {
	e.t.Helper()
	var last float64
	for limit := time.Now().Add(90 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		e.mu.Lock()
		stats, notices := e.stats, slices.Clone(e.notices)
		e.mu.Unlock()
		if len(stats.Peers) > index && stats.Seconds != last {
			last = stats.Seconds
			e.t.Logf("awaiting %s: %+v", what, stats.Peers[index])
		}
		if len(stats.Peers) > index && met(stats.Peers[index]) {
			return stats
		}
		if time.Now().After(limit) {
			e.t.Fatalf("never saw %s: %+v\n%q", what, stats, notices)
		}
	}
}

// after waits for a report that is later than the one of this age.
func (e *end) after(seconds float64) Stats {
	e.t.Helper()
	for {
		if stats := e.await("a later report", 0, func(PeerStats) bool { return true }); stats.Seconds > seconds {
			return stats
		}
		time.Sleep(250 * time.Millisecond)
	}
}

func (e *end) said(part string) bool {
	return slices.ContainsFunc(e.lines(), func(line string) bool { return strings.Contains(line, part) })
}

func (e *end) lines() []string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.notices)
}

var small = media.Size{Width: 320, Height: 180}

// do is for a command that cannot fail.
func (c *Call) do(verb control.Verb) {
	if err := c.Do(control.Command{Verb: verb}); err != nil {
		panic(err)
	}
}

func (c *Call) member(id int) *member { return c.state().member(id) }

func (c *Call) shareSource(source capture.Video) error {
	return c.sharer.Start(c.ctx, func(context.Context) (capture.Video, error) { return source, nil }, false)
}
