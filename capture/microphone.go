package capture

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/gen2brain/malgo"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/soundcard"
)

// A microphone that gives nothing for this long is reopened. Neither PulseAudio nor malgo tells
// when a server has died. A device that was idle can take two seconds to start.
const (
	micSilenceTime = time.Second
	micStartTime   = 3 * time.Second
)

const (
	// micPeriod is in samples. A shorter one was no quicker through PulseAudio, and made the
	// server run so often that playback broke up.
	micPeriod = 240
	// micBuffer, in samples, only rides out a stall. It adds no delay.
	micBuffer = media.SampleRate / 5
)

// Each of these follows the microphone's name.
var (
	errNoSuchMic = errors.New(`is neither a file nor a microphone: check the name given to --audio, or choose one from "confer devices"`)
	errMicBusy   = errors.New("is in use by another program: close it, or choose another with --audio")
	errMicDenied = errors.New(`needs a permission that you lack: run "sudo usermod -aG audio $USER" and log in again`)
)

// microphone records from a sound device, and waits for it when it vanishes.
type microphone struct {
	name   string // empty for the default
	notice func(string)
	device *soundcard.Card // nil while it is away

	mu      sync.Mutex // between Run and the device's thread
	deliver func(media.Sound)
	blocks  blockClock
	heard   time.Time
}

// Microphones lists the sources of the sound server or, with none, of ALSA.
func Microphones() ([]media.Device, error) { return soundcard.List(malgo.Capture) }

func openMicrophone(name string, notice func(string)) (Audio, error) {
	m := &microphone{name: name, notice: notice}
	err := m.open()
	switch {
	case err == nil:
		return m, nil
	case name == "" && !errors.Is(err, errMicBusy) && !errors.Is(err, errMicDenied):
		return nil, errors.New("there is no microphone")
	case name == "":
		return nil, fmt.Errorf("the microphone %w", err)
	}
	return nil, fmt.Errorf("%q %w", name, err)
}

func (m *microphone) open() error {
	card, err := soundcard.Connect(malgo.Capture)
	if err != nil {
		return errNoSuchMic
	}
	if err = card.Start(soundcard.Stream{Name: m.name, Period: micPeriod, Periods: micBuffer / micPeriod, Samples: m.receive}); err == nil {
		m.device = card
		return nil
	}
	card.Close()
	switch {
	case errors.Is(err, soundcard.ErrUnknown):
		return errNoSuchMic
	case errors.Is(err, malgo.ErrBusy):
		return errMicBusy
	case errors.Is(err, malgo.ErrAccessDenied):
		return errMicDenied
	}
	return fmt.Errorf(`does not record (%w): check that it is plugged in and free, or choose another from "confer devices"`, err)
}

// receive runs on the device's thread, and delivers from there to save a wake-up.
func (m *microphone) receive(samples []int16) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.heard = time.Now()
	if m.deliver != nil {
		m.blocks.add(samples, m.heard, m.deliver)
	}
}

func (m *microphone) sendTo(deliver func(media.Sound)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.deliver = deliver
}

func (m *microphone) lastHeard() time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.heard
}

func (m *microphone) Run(ctx context.Context, deliver func(media.Sound)) error {
	m.sendTo(deliver)
	defer m.sendTo(nil)
	opened, away := time.Now(), false
	for sleep(ctx, retryTime) {
		if m.device == nil {
			opened = time.Now()
			_ = m.open() // the person has been told
			continue
		}
		heard := m.lastHeard()
		if time.Since(heard) < micSilenceTime {
			if away {
				m.notice("The microphone is back")
			}
			away = false
		} else if heard.After(opened) || time.Since(opened) > micStartTime {
			if !away {
				m.notice("The microphone has stopped or was unplugged: sound resumes when it is back")
			}
			away = true
			_ = m.Close() // never fails
		}
	}
	return nil
}

func (m *microphone) Microphone() bool { return true }

func (m *microphone) Close() error {
	if m.device != nil {
		m.device.Close()
		m.device = nil
	}
	return nil
}

// blockClock cuts samples that come in any amounts into blocks, and dates each.
type blockClock struct {
	block  media.Sound
	filled int
}

const (
	// clockCreep is how far a block's time may move later, to follow a slow device: 0.5%.
	clockCreep = media.BlockTime / 200
	// clockJump is the lateness that means samples were lost: more than the device can buffer.
	clockJump = 250 * time.Millisecond
)

// add takes samples of which the last arrived now. Arrival is often late and never early, so
// times follow the count of samples and are pulled back by the earliest arrivals.
func (c *blockClock) add(samples []int16, now time.Time, deliver func(media.Sound)) {
	for len(samples) > 0 {
		n := copy(c.block.Samples[c.filled:], samples)
		samples, c.filled = samples[n:], (c.filled+n)%media.BlockSamples
		if c.filled > 0 {
			return
		}
		latest := now.Add(-media.SampleTime(media.BlockSamples + len(samples)))
		c.block.Captured = c.block.Captured.Add(media.BlockTime + clockCreep)
		if late := latest.Sub(c.block.Captured); late < 0 || late > clockJump {
			c.block.Captured = latest
		}
		deliver(c.block)
	}
}
