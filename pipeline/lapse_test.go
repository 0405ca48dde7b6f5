package pipeline

import (
	"strings"
	"sync"
	"testing"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/mesh"
)

func TestALapseClosesTheDevicesAndRejoiningRestoresThem(t *testing.T) {
	server := testenv.StartPulse(t)
	microphones := func() int {
		list, err := server.Command("pactl", "list", "short", "source-outputs").Output()
		if err != nil {
			t.Fatal(err)
		}
		return strings.Count(string(list), "protocol-native.c\ts16le 1ch")
	}
	guest := open(t, sending("default", small))
	for _, had := range []mesh.State{{}, {Muted: true, CameraOff: true}} {
		if had.Muted {
			guest.do(control.Mute)
			guest.do(control.CameraOff)
		}
		if guest.lapsed(); microphones() != 0 || guest.View().Offers(control.Mute) || guest.state() != (mesh.State{Muted: true, CameraOff: true}) {
			t.Errorf("after the lapse %d microphones are open, in the state %+v", microphones(), guest.state())
		}
		if err := guest.reopen(); err != nil || microphones() != 1 || guest.state() != had {
			t.Errorf("after rejoining %d microphones are open, in the state %+v: %v", microphones(), guest.state(), err)
		}
	}
	guest.do(control.Unmute)
	guest.do(control.CameraOn)
	guest.lapsed()
	guest.do(control.Mute)
	guest.do(control.CameraOff)
	if err := guest.reopen(); err != nil || guest.state() != (mesh.State{Muted: true, CameraOff: true}) {
		t.Errorf("what was turned off during the lapse comes back as %+v: %v", guest.state(), err)
	}
}

// A share that starts or ends announces the whole state from a goroutine of its own.
func TestOthersLearnTheLatestStateWhateverAnnouncesBesideIt(t *testing.T) {
	c := open(t, Config{Video: None, Audio: "tone", VideoOut: None, AudioOut: None})
	m := c.host(mesh.Options{})
	for round := range 20_000 {
		var sharing sync.WaitGroup
		sharing.Go(func() {
			for range 20 {
				c.announce()
			}
		})
		muted := round%2 == 0
		for _, now := range []bool{!muted, muted, !muted, muted} {
			_ = c.setMuted(now) // it has a microphone
		}
		if sharing.Wait(); m.State().Muted != muted {
			t.Fatalf("in round %d the others are left with muted=%t", round, !muted)
		}
	}
}
