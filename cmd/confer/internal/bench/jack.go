package bench

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/internal/audio/soundcard"
	"github.com/confer-rtc/confer/internal/media"
)

// The meter's JACK clients. The recorder's first two ports get the player's output, and the other two get the receiver's.
const jackPlayer, jackRecorder = "player", "recorder"

// jackRecording holds what was sent and what was heard in a run under JACK, on one clock.
type jackRecording struct {
	mu          sync.Mutex
	from        time.Time // zero until the scenario begins
	sent, heard []media.Stereo
}

func (t *trial) startJACK(ctx context.Context) error {
	server, err := lab.StartJACK(ctx)
	if err != nil {
		return err
	}
	t.onStop(server.Stop)
	t.env = append(t.env, "JACK_DEFAULT_SERVER="+os.Getenv("JACK_DEFAULT_SERVER"))
	frames := media.SamplesIn(t.Scenario.Length - t.Scenario.warmUp)
	t.jack = &jackRecording{sent: make([]media.Stereo, 0, frames), heard: make([]media.Stereo, 0, frames)}
	var music meter.Music
	for _, r := range []soundcard.Request{
		{Direction: soundcard.Playback, Name: "jack", Client: jackPlayer, Channels: 2, Buffer: media.SampleRate / 4,
			Samples: func(out []int16, _ int, _ time.Duration) { music.Fill(out) }},
		{Direction: soundcard.Capture, Name: "jack:" + jackPlayer, Client: jackRecorder, Channels: 4, Samples: t.jack.record},
	} {
		stream, err := soundcard.Open(r)
		if err != nil {
			return err
		}
		t.onStop(stream.Close)
	}
	return nil
}

func (s *jackRecording) begin(from time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.from = from
}

func (s *jackRecording) record(in []int16, channels int, _ time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.from.IsZero() || time.Now().Before(s.from) {
		return
	}
	for frame := range slices.Chunk(in, channels) {
		if len(s.sent) < cap(s.sent) {
			s.sent, s.heard = append(s.sent, media.Stereo(frame)), append(s.heard, media.Stereo(frame[2:]))
		}
	}
}

// connectRecorder connects the receiver's two output ports to the recorder. ports is their name without the number.
func connectRecorder(ctx context.Context, receiver *endpoint, ports string) error {
	for side := 1; side <= 2; side++ {
		if err := lab.PatchJACK(ctx, receiver.process, fmt.Sprint(ports, side), fmt.Sprint(jackRecorder, ":in_", side+2)); err != nil {
			return err
		}
	}
	return nil
}

func (t *trial) startJackTrip(ctx context.Context) error {
	for side, role := range [][]string{{"--server"}, {"--client", lab.Addresses[0], "--localaddress", lab.Addresses[1]}} {
		e := &endpoint{name: []string{"sender", "receiver"}[side], started: time.Now()}
		arguments := slices.Concat(role, []string{"--clientname", e.name, "--nojackportsconnect"}, strings.Fields(t.system.arguments))
		if err := t.startProgram(e, side, exec.Command("jacktrip", arguments...)); err != nil {
			return err
		}
		t.endpoints = append(t.endpoints, e)
	}
	for side := 1; side <= 2; side++ {
		if err := lab.PatchJACK(ctx, t.endpoints[0].process, fmt.Sprint(jackPlayer, ":out_", side), fmt.Sprint("sender:send_", side)); err != nil {
			return err
		}
	}
	return connectRecorder(ctx, t.endpoints[1], "receiver:receive_")
}
