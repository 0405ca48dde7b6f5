// Package microphone records from a sound device. It follows the default device, and waits for one that is unplugged.
package microphone

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/audio/downmix"
	"github.com/confer-rtc/confer/internal/audio/soundcard"
	"github.com/confer-rtc/confer/internal/media"
)

// A microphone that gives no samples for stallTimeout is reopened. An idle device can take two seconds to start, so
// the first samples have longer.
const (
	stallTimeout = time.Second
	startTimeout = 3 * time.Second
)

const (
	// maxPeriod is the largest period, in frames, that is asked of the device.
	maxPeriod = 240
	// latencyStep bounds the change in the latency estimate at each callback.
	latencyStep = 200 * time.Microsecond
)

// In a message, each of these errors follows the microphone's name.
var (
	errUnknown  = errors.New(`is neither a file nor a microphone: check the name given to --audio, or choose one from "confer devices"`)
	errBusy     = errors.New("is in use by another program: close it, or choose another with --audio")
	errDenied   = errors.New(`needs a permission that you lack: run "sudo usermod -aG audio $USER" and log in again`)
	errUnusable = errors.New("cannot be used")
)

// Source is an open microphone.
type Source struct {
	name string // empty for the default
	source.AudioOptions
	device soundcard.Stream // nil while the microphone is missing
	// waker is a dummy recording that makes the sound server switch on a Bluetooth headset's microphone. It is open
	// only while there is no device.
	waker soundcard.Stream
	// missing says that the user has been told that there is no microphone. everPresent says that there has been one.
	missing, everPresent bool

	mu          sync.Mutex // between Run and the device's thread
	deliver     func(media.AudioBlock)
	generation  int // counts the openings, so that callbacks from an earlier device are ignored
	channels    source.ChannelMap
	samples     []float32
	blocks      blockClock
	lastSamples time.Time
	latency     time.Duration // smoothed, because a jump in the reported latency would look like a dropout
}

// Open opens a microphone by name, or the default one if name is empty. A missing default one is no error unless
// o.Required is set: Run waits for it.
func Open(name string, o source.AudioOptions) (*Source, error) {
	if o.Absent == nil {
		o.Absent = func(bool) {}
	}
	m := &Source{name: name, AudioOptions: o, blocks: blockClock{layout: o.Layout()}}
	err := m.open()
	exists := errors.Is(err, errBusy) || errors.Is(err, errDenied) || errors.Is(err, errUnusable)
	switch {
	case err == nil:
		m.everPresent = true
	case name != "":
		return nil, fmt.Errorf("%q %w", name, err)
	case exists && o.Required:
		return nil, fmt.Errorf("the default microphone %w", err)
	case o.Required:
		return nil, errors.New(`there is no default microphone: choose one from "confer devices"`)
	case exists:
		m.reportMissing("You are muted, because the microphone " + err.Error())
	default:
		m.reportMissing("There is no microphone, so you are muted until one is plugged in")
	}
	return m, nil
}

func (m *Source) open() error {
	m.mu.Lock()
	m.channels = source.ChannelMap{Layout: m.Layout(), Chosen: m.Channels}
	m.generation++
	generation := m.generation
	m.mu.Unlock()
	device, err := soundcard.Open(soundcard.Request{
		Direction: soundcard.Capture, Name: m.name, Voice: !m.Music, Channels: m.channels.Highest(), Period: min(maxPeriod, m.Layout().Frames),
		Samples: func(samples []int16, channels int, latency time.Duration) {
			m.receive(generation, samples, channels, latency)
		},
	})
	switch {
	case errors.Is(err, soundcard.ErrUnknown):
		return errUnknown
	case errors.Is(err, soundcard.ErrBusy):
		return errBusy
	case errors.Is(err, soundcard.ErrDenied):
		return errDenied
	case errors.Is(err, soundcard.ErrNoJACK):
		return fmt.Errorf("%w, as %w", errUnusable, err)
	case err != nil:
		return fmt.Errorf(`does not record (%w): check that it is plugged in and free, or choose another from "confer devices"`, err)
	}
	if err := m.channels.Check(device.Channels()); err != nil {
		device.Close()
		return fmt.Errorf("%w, as %w", errUnusable, err)
	}
	m.device = device
	return nil
}

// receive runs on the device's thread, and delivers from there to save a wake-up.
func (m *Source) receive(generation int, samples []int16, channels int, latency time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if generation != m.generation {
		return
	}
	if m.lastSamples = time.Now(); m.deliver == nil || m.channels.Highest() > channels {
		return
	}
	m.latency += min(max(latency-m.latency, -latencyStep), latencyStep)
	m.samples = m.samples[:0]
	for _, sample := range samples {
		m.samples = append(m.samples, media.ToFloat(sample))
	}
	m.blocks.add(m.channels.Convert(m.samples, channels, downmix.Dither), m.lastSamples.Add(-m.latency), m.deliver)
}

func (m *Source) setDeliver(deliver func(media.AudioBlock)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.deliver = deliver
}

func (m *Source) lastSamplesTime() time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.lastSamples
}

// Run delivers blocks until ctx ends, and reopens the device whenever it fails or the default changes.
func (m *Source) Run(ctx context.Context, deliver func(media.AudioBlock)) error {
	m.setDeliver(deliver)
	defer m.setDeliver(nil)
	for opened := time.Now(); source.Sleep(ctx, source.RetryInterval); {
		if m.device != nil && m.device.Superseded() {
			m.Notice("The default microphone has changed, and the call follows it")
			// The old one closes last, or a headset would leave the profile in which it has a microphone.
			old := m.device
			m.device, opened = nil, time.Now()
			err := m.open()
			if old.Close(); err == nil {
				continue
			}
		}
		lastSamples := m.lastSamplesTime()
		switch {
		case m.device != nil && !m.device.Failed() && lastSamples.After(opened) && time.Since(lastSamples) < stallTimeout:
			m.reportPresent()
		case m.device == nil || m.device.Failed() || lastSamples.After(opened) || time.Since(opened) > startTimeout:
			m.reportMissing("The microphone has stopped or was unplugged: sound resumes when it is back")
			closeStream(&m.device)
			opened = time.Now()
			err := m.open() // the user has already been told
			m.wakeHeadset(errors.Is(err, errUnknown) && m.name == "" && !m.Music)
		}
	}
	return nil
}

func (m *Source) wakeHeadset(wanted bool) {
	if !wanted || m.waker != nil && m.waker.Failed() {
		closeStream(&m.waker)
	}
	if wanted && m.waker == nil {
		m.waker = soundcard.WakeHeadset()
	}
}

func (m *Source) reportMissing(notice string) {
	if !m.missing {
		m.missing = true
		m.Notice(notice)
		m.Absent(true)
	}
}

func (m *Source) reportPresent() {
	if !m.missing {
		return
	}
	if m.everPresent {
		m.Notice("The microphone is back")
	} else {
		m.Notice("There is a microphone now, and the call uses it")
	}
	m.missing, m.everPresent = false, true
	m.Absent(false)
}

// Microphone is true: the audio comes from a room, and may have echo.
func (m *Source) Microphone() bool { return true }

// Close stops recording.
func (m *Source) Close() error {
	closeStream(&m.device)
	closeStream(&m.waker)
	return nil
}

func closeStream(stream *soundcard.Stream) {
	if *stream != nil {
		(*stream).Close()
		*stream = nil
	}
}
