package receive

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/playout"
	"github.com/confer-rtc/confer/rbe"
)

// Speaker is the mix stage, with the device after it. Its events are the device's requests for audio.
type Speaker struct {
	notice func(string)
	mixer  playout.Mixer
	port   *rbe.Port[audioRequest]
	filled chan struct{}
	played func([]int16, time.Time)

	output   atomic.Pointer[output]
	filling  sync.Mutex // two devices may ask at once, while one takes over from the other
	changing sync.Mutex
	closed   bool
}

// output is one of the devices that a Speaker has in turn.
type output struct {
	playout.Speaker
	name string
}

type audioRequest struct {
	out   []int16
	heard time.Time
}

// OpenSpeaker takes the value of --audio-out. played gets each mix and the time when it will be heard, as the AEC reference.
func OpenSpeaker(name string, music bool, played func([]int16, time.Time), admitter *admission.Controller, notice func(string)) (*Speaker, error) {
	s := &Speaker{filled: make(chan struct{}, 1), played: played, notice: notice}
	blocks := 2
	if s.mixer.Stereo = music; music {
		blocks = 4
	}
	s.port = rbe.NewPort(func(r audioRequest) {
		clear(r.out)
		s.filled <- struct{}{}
	})
	err := admitter.AdmitShared(&admission.Reservation{
		// Devices ask for 10 ms at a time as often as for a block.
		Rate:  rbe.Rate{X: blocks, Y: 2 * media.SampleTime(playout.SpeakerBlock) * 95 / 100, D: admission.ShortDeadline},
		Costs: []time.Duration{admission.ShortCost}, Short: true,
		Specs: admission.Single(rbe.Source[audioRequest]{Name: "mix", Port: s.port, Program: s.mix}),
	})
	if err == nil {
		err = s.Use(name)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Use changes to another device, and after a failure keeps the one before.
func (s *Speaker) Use(name string) (err error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	if s.closed {
		return errors.New("the call is over")
	}
	open, next := playout.OpenSpeaker, &output{name: name}
	if s.mixer.Stereo {
		open = playout.OpenMusicSpeaker
	}
	if next.Speaker, err = open(name, func(out []int16, heard time.Time) { s.fill(next, out, heard) }, s.notice); err != nil {
		return err
	}
	if before := s.output.Swap(next); before != nil {
		return before.Close()
	}
	return nil
}

// Name is that of the present device.
func (s *Speaker) Name() string { return s.output.Load().name }

// fill runs on the device's goroutine, which can wait where a lane cannot.
func (s *Speaker) fill(o *output, out []int16, heard time.Time) {
	// The first device may ask for audio before Use has stored it.
	if current := s.output.Load(); current != nil && current != o {
		clear(out)
		return
	}
	s.filling.Lock()
	defer s.filling.Unlock()
	s.port.Post(audioRequest{out, heard})
	<-s.filled
}

func (s *Speaker) mix(event *rbe.Event, r audioRequest) {
	defer func() { s.filled <- struct{}{} }()
	s.mixer.Mix(r.out, event.Now(), r.heard)
	s.played(r.out, r.heard)
}

// Close must come before the scheduler's, because the device may be waiting for a mix.
func (s *Speaker) Close() error {
	s.changing.Lock()
	defer s.changing.Unlock()
	s.closed = true
	return s.output.Load().Close()
}
