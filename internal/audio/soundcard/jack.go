package soundcard

/*
#include <stdlib.h>
#include "jack.h"
*/
import "C"

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
	"unsafe"

	"github.com/confer-rtc/confer/internal/audio/resample"
	"github.com/confer-rtc/confer/internal/media"
)

const jackName = "jack"

var (
	loadJACK = sync.OnceValue(func() bool { return C.jack_load() != 0 })
	// ErrNoJACK means that JACK's library or its server is missing.
	ErrNoJACK = errors.New("JACK does not answer: start it, or under PipeWire run confer through pw-jack")
)

// IsJACK reports whether name is "jack", for the sound card's ports, or "jack:" and another client's name.
func IsJACK(name string) bool { return name == jackName || strings.HasPrefix(name, jackName+":") }

type jackStream struct {
	c       *C.jack
	request Request
	streamState
	resampler resample.Resampler
	// The samples of a cycle: as the call has them, and as floats before and after resampling.
	samples       []int16
	before, after []float32
	// missed counts the frames of underrun that have not been skipped yet.
	missed C.int
}

func joinJACK(name string) (*C.jack, error) {
	if !loadJACK() {
		return nil, ErrNoJACK
	}
	c, text := (*C.jack)(C.calloc(1, C.sizeof_jack)), C.CString(name)
	defer C.free(unsafe.Pointer(text))
	if C.jack_join(c, text) == 0 {
		C.jack_leave(c)
		return nil, ErrNoJACK
	}
	return c, nil
}

func jackRuns() bool {
	c, err := joinJACK("confer")
	if err == nil {
		C.jack_leave(c)
	}
	return err == nil
}

// openJACK makes a client for each direction, so that a program patched between the two forms no feedback loop in JACK's graph.
func openJACK(r Request) (Stream, error) {
	c, err := joinJACK(cmp.Or(r.Client, [...]string{Capture: "confer-in", Playback: "confer-out"}[r.Direction]))
	if err != nil {
		return nil, err
	}
	var pattern *C.char
	if client, named := strings.CutPrefix(r.Name, jackName+":"); named {
		pattern = C.CString("^" + regexp.QuoteMeta(client) + ":")
		defer C.free(unsafe.Pointer(pattern))
	}
	if result := C.jack_start(c, C.int(r.Direction), pattern, C.int(r.Channels)); result <= 0 {
		C.jack_leave(c)
		return nil, map[C.int]error{-1: ErrUnknown, 0: errors.New("JACK refuses its ports")}[result]
	}
	s := &jackStream{c: c, request: r, streamState: streamState{channels: int(c.channels)}}
	s.running.Go(s.run)
	return s, nil
}

func (s *jackStream) run() {
	defer s.resampler.Flush(nil)
	work := [...]func(C.jack_state) error{Capture: s.record, Playback: s.play}[s.request.Direction]
	for !s.closing.Load() {
		if state := C.jack_await(s.c); state.rate == 0 || work(state) != nil {
			s.failed.Store(true)
			return
		}
	}
}

func jackTime(frames, rate C.int) time.Duration {
	return time.Duration(frames) * time.Second / time.Duration(rate)
}

func (s *jackStream) record(state C.jack_state) (err error) {
	if state.waiting == 0 {
		return nil
	}
	count := int(state.waiting) * s.channels
	s.before = slices.Grow(s.before[:0], count)[:count]
	C.jack_read(s.c, (*C.float)(&s.before[0]), state.waiting)
	s.after, err = s.resampler.Convert(s.after[:0], s.before, resample.Change{Channels: s.channels, From: int(state.rate), To: media.SampleRate})
	s.samples = s.samples[:0]
	for _, value := range s.after {
		s.samples = append(s.samples, media.FromFloat(value))
	}
	s.request.Samples(s.samples, s.channels, jackTime(max(state.latency-state.period, 0), state.rate))
	return err
}

// play keeps one JACK period in the ring, plus whatever Request.Buffer asks beyond the four periods that a sound server
// would need. After an underrun it makes the missed frames and discards them, so that the audio keeps its timing.
func (s *jackStream) play(state C.jack_state) (err error) {
	ready := min(max(state.period, C.int(s.request.Buffer)-4*C.int(s.request.Period)), C.jack_ring_frames/2)
	if s.missed += state.missed; state.period == 0 || state.waiting >= ready {
		return nil
	}
	missed := min(s.missed, C.jack_most_missed*state.period)
	s.missed = 0
	frames := (int(missed+ready-state.waiting)*media.SampleRate + int(state.rate) - 1) / int(state.rate)
	s.samples, s.before = slices.Grow(s.samples[:0], frames*s.channels)[:frames*s.channels], s.before[:0]
	s.request.Samples(s.samples, s.channels, jackTime(state.latency+state.period+state.waiting-missed, state.rate))
	for _, sample := range s.samples {
		s.before = append(s.before, media.ToFloat(sample))
	}
	s.after, err = s.resampler.Convert(s.after[:0], s.before, resample.Change{Channels: s.channels, From: media.SampleRate, To: int(state.rate)})
	if kept := s.after[min(int(missed)*s.channels, len(s.after)):]; len(kept) > 0 {
		C.jack_write(s.c, (*C.float)(&kept[0]), C.int(len(kept)/s.channels))
	}
	return err
}

func (s *jackStream) Close() {
	s.stop()
	C.jack_leave(s.c)
}
