// Package soundcard finds and opens microphones and loudspeakers: those of PulseAudio or PipeWire
// where one runs, and otherwise ALSA's. JACK's are opened when they are named.
package soundcard

import (
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// Why a device does not open.
var (
	ErrUnknown = errors.New("there is none of that name")
	ErrBusy    = errors.New("it is in use by another program")
	ErrDenied  = errors.New("it needs a permission that you lack")
)

// Direction tells microphones from loudspeakers.
type Direction int

// The cases of Direction.
const (
	Capture Direction = iota
	Playback
)

// Request describes what to record or play, at media.SampleRate.
type Request struct {
	Direction Direction
	// Name is a device's name or description. Empty is the default, which is never a loudspeaker's monitor.
	Name string
	// Client, if set, is what the stream is called under JACK.
	Client string
	// Voice marks a recording of speech, for which a Bluetooth headset may give up its audio quality
	// to switch its microphone on.
	Voice bool
	// Channels is how many are played. A recording has the device's own, and this many if the device lets it choose.
	Channels int
	// Period is the frames that should come at a time, and Buffer those that should wait to be played.
	// The device may need more, and JACK has its own period.
	Period, Buffer int
	// Samples gets what was recorded, or fills what is to be played, interleaved. latency is from the
	// capture of the last frame, or until the first is heard, as far as the device tells.
	Samples func(samples []int16, channels int, latency time.Duration)
}

// Stream is an open device.
type Stream interface {
	// Channels is how many Request.Samples gets.
	Channels() int
	// Failed reports whether the device is known to have gone.
	Failed() bool
	// Superseded reports whether it was opened as the default device, and the default has since changed.
	Superseded() bool
	// Close returns after the last call of Request.Samples.
	Close()
}

// streamState is what every kind of Stream has.
type streamState struct {
	channels        int
	failed, closing atomic.Bool
	running         sync.WaitGroup
}

func (s *streamState) Channels() int    { return s.channels }
func (s *streamState) Failed() bool     { return s.failed.Load() }
func (s *streamState) Superseded() bool { return false }

// stop ends the goroutine that moves the samples, and waits for it.
func (s *streamState) stop() {
	s.closing.Store(true)
	s.running.Wait()
}

// Open starts a device.
func Open(r Request) (Stream, error) {
	if IsJACK(r.Name) {
		return openJACK(r)
	}
	server, err := connectPulse()
	if err != nil {
		return openALSA(r)
	}
	stream, err := server.open(r)
	if err != nil {
		server.close()
	}
	// A card that the server does not hold can still be had directly.
	if errors.Is(err, ErrUnknown) && isCard(r.Name) {
		return openALSA(r)
	}
	return stream, err
}

// List returns the devices of one direction, and JACK if it runs.
func List(d Direction) (devices []media.Device, err error) {
	if server, absent := connectPulse(); absent != nil {
		devices, err = listALSA(d)
	} else {
		defer server.close()
		var all []pulseDevice
		all, err = server.list(d)
		for _, device := range all {
			devices = append(devices, device.Device)
		}
	}
	if jackRuns() {
		return append(devices, media.Device{Name: jackName, Description: "JACK"}), nil
	}
	return devices, err
}

// isCard reports whether name is one that ALSA opens without listing it.
func isCard(name string) bool { return strings.HasPrefix(strings.TrimPrefix(name, "plug"), "hw:") }

// match returns the index of the device with this name, or else with this description, or -1.
func match(count int, device func(int) media.Device, name string) int {
	found := -1
	for i := range count {
		if d := device(i); d.Name == name || found < 0 && strings.EqualFold(d.Description, name) {
			found = i
		}
	}
	return found
}
