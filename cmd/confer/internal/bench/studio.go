package bench

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/internal/audio/soundcard"
	"github.com/confer-rtc/confer/internal/media"
)

// The meter's clients of JACK. The recorder's first two ports have the player's sound, and the others what came of it.
const jackPlayer, jackRecorder = "player", "recorder"

// studio is the recording of a run under JACK.
type studio struct {
	mu          sync.Mutex
	from        time.Time // zero until the scenario begins
	sent, heard []media.Stereo
}

func (t *trial) openStudio(ctx context.Context) error {
	server, err := lab.StartJACK(ctx)
	if err != nil {
		return err
	}
	t.later(server.Stop)
	t.env = append(t.env, "JACK_DEFAULT_SERVER="+os.Getenv("JACK_DEFAULT_SERVER"))
	frames := media.SamplesIn(t.Scenario.Length - t.Scenario.warmUp)
	t.studio = &studio{sent: make([]media.Stereo, 0, frames), heard: make([]media.Stereo, 0, frames)}
	var music meter.Music
	for _, r := range []soundcard.Request{
		{Direction: soundcard.Playback, Name: "jack", Client: jackPlayer, Channels: 2, Buffer: media.SampleRate / 4,
			Samples: func(out []int16, _ int, _ time.Duration) { music.Fill(out) }},
		{Direction: soundcard.Capture, Name: "jack:" + jackPlayer, Client: jackRecorder, Channels: 4, Samples: t.studio.record},
	} {
		stream, err := soundcard.Open(r)
		if err != nil {
			return err
		}
		t.later(stream.Close)
	}
	return nil
}

func (s *studio) begin(from time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.from = from
}

func (s *studio) record(in []int16, channels int, _ time.Duration) {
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

// patchReceiver leads an end's two ports, whose names end in their number, to the recorder.
func patchReceiver(ctx context.Context, receiver *end, ports string) error {
	for side := 1; side <= 2; side++ {
		if err := lab.PatchJACK(ctx, receiver.process, fmt.Sprint(ports, side), fmt.Sprint(jackRecorder, ":in_", side+2)); err != nil {
			return err
		}
	}
	return nil
}

func (t *trial) callByJackTrip(ctx context.Context) error {
	for side, role := range [][]string{{"--server"}, {"--client", lab.Addresses[0], "--localaddress", lab.Addresses[1]}} {
		e := &end{name: []string{"sender", "receiver"}[side], started: time.Now()}
		cmd := exec.Command("jacktrip", append(role, "--clientname", e.name, "--nojackportsconnect")...)
		if cmd.Env = t.env; t.System == JackTripTuned {
			cmd.Args = append(cmd.Args, "--queue", "2", "--udprt")
		}
		var err error
		if e.process, err = t.place(side).Start(cmd); err != nil {
			return err
		}
		t.later(e.process.Stop)
		t.outlive(e)
		t.ends = append(t.ends, e)
	}
	for side := 1; side <= 2; side++ {
		if err := lab.PatchJACK(ctx, t.ends[0].process, fmt.Sprint(jackPlayer, ":out_", side), fmt.Sprint("sender:send_", side)); err != nil {
			return err
		}
	}
	return patchReceiver(ctx, t.ends[1], "receiver:receive_")
}
