package pipeline

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
	"github.com/confer-rtc/confer/rbe"
)

// speaker is the mix stage, with the device after it. Its events are the device's requests for sound.
type speaker struct {
	call   *Call
	device playout.Speaker
	mixer  playout.Mixer
	port   *rbe.Port[soundRequest]
	filled chan struct{}
}

type soundRequest struct {
	out   []int16
	heard time.Time
}

func (c *Call) openSpeaker() error {
	if c.config.AudioOut == None {
		return nil
	}
	s := &speaker{call: c, filled: make(chan struct{}, 1)}
	s.port = rbe.NewPort(func(r soundRequest) {
		clear(r.out)
		s.filled <- struct{}{}
	})
	// Devices ask for two blocks at a time as often as for one.
	rate := rbe.Rate{X: 2, Y: 2 * media.SampleTime(playout.SpeakerBlock) * 95 / 100, D: shortDeadline}
	r := &reservation{rate: rate, short: true, costs: []time.Duration{shortCost}}
	r.specs = func() []rbe.Spec {
		return []rbe.Spec{rbe.Source[soundRequest]{Name: "mix", Port: s.port, Program: s.mix, Rate: r.rate, Cost: r.costs[0]}}
	}
	err := c.admission.share(r)
	if err == nil {
		s.device, err = playout.OpenSpeaker(c.config.AudioOut, s.fill, c.config.Notice)
	}
	if err == nil {
		c.speaker = s
	}
	return err
}

// fill runs on the device's goroutine, which can wait where a lane cannot.
func (s *speaker) fill(out []int16, heard time.Time) {
	s.port.Post(soundRequest{out, heard})
	<-s.filled
}

func (s *speaker) mix(event *rbe.Event, r soundRequest) {
	defer func() { s.filled <- struct{}{} }()
	s.mixer.Mix(r.out, event.Now(), r.heard)
	if k := s.call.microphone; k != nil && k.cleaner != nil {
		k.cleaner.Played(r.out, r.heard)
	}
}
