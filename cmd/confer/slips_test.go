package main

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

// stillCall has one view, and only notes its commands.
type stillCall struct {
	view  control.View
	given testenv.Log[string]
}

func (c *stillCall) View() control.View { return c.view }

func (c *stillCall) Do(command control.Command) error {
	c.given.Add(strings.TrimSpace(string(command.Verb) + " " + command.Argument))
	return nil
}

func TestNoSlipInTheTerminalExposesAnyone(t *testing.T) {
	t.Parallel()
	call := &stillCall{view: control.View{
		Offered: []control.Verb{control.Unmute, control.CameraOn, control.Share, control.Admit, control.SetDoor, control.Rejoin, control.HangUp},
		Door:    control.Locked, Knocking: []control.Person{{ID: 7, Name: "Ben"}},
	}}
	keys := &keyboard{tty: must(os.Open(os.DevNull)), input: make(chan []byte)}
	front := &terminal{call: call, stats: func() *pipeline.Stats { return new(pipeline.Stats) }, console: testConsole(io.Discard, true), keyboard: keys}
	front.start()
	defer front.close()
	defer close(keys.input)

	keys.input <- []byte("so sy yes ss s\rq\rqy ok joy a man came mmmmmmm aa" + pasteStart + "s\x19q\x19" + pasteEnd + "\x19s" + pasteStart + "x" + pasteEnd + "\x19")
	keys.input <- []byte("s\x1b\x19s\x19k\x19j\x19q\x19")
	began := time.Now()
	keys.input <- []byte("a")
	want := []string{"share", "door open", "rejoin", "hang-up", "admit 7"}
	if got := call.given.First(t, len(want)); !slices.Equal(got, want) || time.Since(began) < time.Second {
		t.Errorf("after %v the commands are %q, want %q", time.Since(began), got, want)
	}
}

func TestStatusSaysWhoKnocksAndWhereTheRecordingGoes(t *testing.T) {
	got := describeView(control.View{
		Knocking: []control.Person{{ID: 2, Name: "Ben"}, {ID: 3, Name: "Eve", Watcher: true}}, RecordingTo: "/takes", RecordingFailure: "It failed.",
	})
	for _, want := range []string{"[2] Ben knocks to join\n", "[3] Eve knocks to watch\n", "Recording to /takes\n", "ALERT        It failed.\n"} {
		if !strings.Contains(got, want) {
			t.Errorf("the status lacks %q:\n%s", want, got)
		}
	}
}

func TestVideoOutGoesBlankWithTheGuestsCamera(t *testing.T) {
	t.Parallel()
	out := filepath.Join(t.TempDir(), "out.y4m")
	host := testenv.Call(t, "--video=none", "--video-out", out, "--video-out-size", clipSize)
	guest := testenv.Join(t, host.Invite, "--name=Ben", "--size", clipSize)
	black := append(bytes.Repeat([]byte{16}, clipPixels), bytes.Repeat([]byte{128}, frameBytes-clipPixels)...)
	for _, darken := range []func(){func() { guest.Do("camera-off") }, func() { host.Do("remove", "Ben") }} {
		before := fileSize(out)
		host.Await("pictures", func() bool { return fileSize(out) > before+2*frameBytes })
		darken()
		host.Await("a black frame", func() bool { return bytes.HasSuffix(must(os.ReadFile(out)), black) })
		_, _ = guest.Try("camera-on") // which fails once it is removed
	}
}
