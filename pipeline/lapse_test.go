package pipeline

import (
	"strings"
	"sync"
	"testing"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/pipeline/internal/screenshare"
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
		if guest.lapse(); microphones() != 0 || guest.View().Offers(control.Mute) || guest.state().own() != (mesh.State{Muted: true, CameraOff: true}) {
			t.Errorf("after the lapse %d microphones are open, in the state %+v", microphones(), guest.state().own())
		}
		if err := guest.reopen(); err != nil || microphones() != 1 || guest.state().own() != had {
			t.Errorf("after rejoining %d microphones are open, in the state %+v: %v", microphones(), guest.state().own(), err)
		}
	}
	guest.do(control.Unmute)
	guest.do(control.CameraOn)
	guest.lapse()
	guest.do(control.Mute)
	guest.do(control.CameraOff)
	if err := guest.reopen(); err != nil || guest.state().own() != (mesh.State{Muted: true, CameraOff: true}) {
		t.Errorf("what was turned off during the lapse comes back as %+v: %v", guest.state().own(), err)
	}
}

// A share that starts or ends changes the state from a goroutine of its own.
func TestOthersLearnTheLatestStateWhateverChangesBesideIt(t *testing.T) {
	host := open(t, Config{Video: None, Audio: "tone", VideoOut: None, AudioOut: None})
	guest := receiver(t, host.host(mesh.Options{}).Invite())
	for _, muted := range []bool{true, false} {
		var sharing sync.WaitGroup
		sharing.Go(func() {
			for range 2000 {
				host.sharer.Changed(screenshare.Sharing)
				host.sharer.Changed(screenshare.Idle)
			}
		})
		for range 2000 {
			_, _ = host.setMuted(!muted), host.setMuted(muted) // it has a microphone
		}
		sharing.Wait()
		guest.await("the latest state", 0, func(PeerStats) bool {
			return guest.member(control.HostID).State == mesh.State{Muted: muted, CameraOff: true}
		})
	}
}
