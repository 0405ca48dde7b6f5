package terminal

import (
	"io"
	"os"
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
	tty, err := os.Open(os.DevNull)
	if err != nil {
		t.Fatal(err)
	}
	keys := &keyboard{tty: tty, input: make(chan []byte)}
	front := &terminal{call: call, stats: func() *pipeline.Stats { return new(pipeline.Stats) }, console: testConsole(io.Discard, true), keyboard: keys}
	defer front.start()()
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
