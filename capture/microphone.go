package capture

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/audio/downmix"
	"github.com/confer-rtc/confer/internal/audio/soundcard"
	"github.com/confer-rtc/confer/internal/media"
)

// A microphone that gives nothing for this long is reopened. A device that was idle can take two seconds to start.
const (
	micSilenceTime = time.Second
	micStartTime   = 3 * time.Second
)

const (
	// micPeriod is the most frames that are asked for at a time.
	micPeriod = 240
	// latencyStep is how far the latency that is believed moves with each delivery.
	latencyStep = 200 * time.Microsecond
)

// Each of these follows the microphone's name.
var (
	errNoSuchMic = errors.New(`is neither a file nor a microphone: check the name given to --audio, or choose one from "confer devices"`)
	errMicBusy   = errors.New("is in use by another program: close it, or choose another with --audio")
	errMicDenied = errors.New(`needs a permission that you lack: run "sudo usermod -aG audio $USER" and log in again`)
	errMicUnfit  = errors.New("cannot be used")
)

// microphone records from a sound device, and waits for it when it vanishes.
type microphone struct {
	name string // empty for the default
	AudioOptions
	device soundcard.Stream // nil while it is away
	// waker stands in for the device, to have a Bluetooth headset's microphone switched on. It is mostly nil.
	waker soundcard.Stream
	// away is whether the person knows it to be, and ever whether it has been there.
	away, ever bool

	mu       sync.Mutex // between Run and the device's thread
	deliver  func(media.Sound)
	openings int // only the latest is heard
	channels channelMap
	samples  []float32
	blocks   blockClock
	heard    time.Time
	latency  time.Duration // follows the reports slowly, because a jump in them would pass for a dropout
}

// Microphones lists the sources of the sound server or, with none, of ALSA.
func Microphones() ([]media.Device, error) { return soundcard.List(soundcard.Capture) }

// openMicrophone does without a default microphone until there is one.
func openMicrophone(name string, o AudioOptions) (Audio, error) {
	m := &microphone{name: name, AudioOptions: o, blocks: blockClock{layout: o.layout()}}
	err := m.open()
	there := errors.Is(err, errMicBusy) || errors.Is(err, errMicDenied) || errors.Is(err, errMicUnfit)
	switch {
	case err == nil:
		m.ever = true
	case name != "":
		return nil, fmt.Errorf("%q %w", name, err)
	case there && o.Required:
		return nil, fmt.Errorf("the default microphone %w", err)
	case o.Required:
		return nil, errors.New(`there is no default microphone: choose one from "confer devices"`)
	case there:
		m.lose("You are muted, because the microphone " + err.Error())
	default:
		m.lose("There is no microphone, so you are muted until one is plugged in")
	}
	return m, nil
}

func (m *microphone) open() error {
	m.mu.Lock()
	m.channels = channelMap{layout: m.layout(), chosen: m.Channels}
	m.openings++
	opening := m.openings
	m.mu.Unlock()
	device, err := soundcard.Open(soundcard.Request{
		Direction: soundcard.Capture, Name: m.name, Voice: !m.Music, Channels: m.channels.highest(), Period: min(micPeriod, m.layout().Frames),
		Samples: func(samples []int16, channels int, latency time.Duration) {
			m.receive(opening, samples, channels, latency)
		},
	})
	switch {
	case errors.Is(err, soundcard.ErrUnknown):
		return errNoSuchMic
	case errors.Is(err, soundcard.ErrBusy):
		return errMicBusy
	case errors.Is(err, soundcard.ErrDenied):
		return errMicDenied
	case errors.Is(err, soundcard.ErrNoJACK):
		return fmt.Errorf("%w, as %w", errMicUnfit, err)
	case err != nil:
		return fmt.Errorf(`does not record (%w): check that it is plugged in and free, or choose another from "confer devices"`, err)
	}
	if err := m.channels.check(device.Channels()); err != nil {
		device.Close()
		return fmt.Errorf("%w, as %w", errMicUnfit, err)
	}
	m.device = device
	return nil
}

// receive runs on the device's thread, and delivers from there to save a wake-up.
func (m *microphone) receive(opening int, samples []int16, channels int, latency time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if opening != m.openings {
		return
	}
	if m.heard = time.Now(); m.deliver == nil || m.channels.highest() > channels {
		return
	}
	m.latency += min(max(latency-m.latency, -latencyStep), latencyStep)
	m.samples = m.samples[:0]
	for _, sample := range samples {
		m.samples = append(m.samples, media.ToFloat(sample))
	}
	m.blocks.add(m.channels.convert(m.samples, channels, downmix.Dither), m.heard.Add(-m.latency), m.deliver)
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
	for opened := time.Now(); sleep(ctx, retryTime); {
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
		heard := m.lastHeard()
		switch {
		case m.device != nil && !m.device.Failed() && heard.After(opened) && time.Since(heard) < micSilenceTime:
			m.regain()
		case m.device == nil || m.device.Failed() || heard.After(opened) || time.Since(opened) > micStartTime:
			m.lose("The microphone has stopped or was unplugged: sound resumes when it is back")
			closeStream(&m.device)
			opened = time.Now()
			err := m.open() // the person has been told
			m.wakeHeadset(errors.Is(err, errNoSuchMic) && m.name == "" && !m.Music)
		}
	}
	return nil
}

func (m *microphone) wakeHeadset(wanted bool) {
	if !wanted || m.waker != nil && m.waker.Failed() {
		closeStream(&m.waker)
	}
	if wanted && m.waker == nil {
		m.waker = soundcard.WakeHeadset()
	}
}

func (m *microphone) lose(notice string) {
	if !m.away {
		m.away = true
		m.Notice(notice)
		m.Absent(true)
	}
}

func (m *microphone) regain() {
	if !m.away {
		return
	}
	if m.ever {
		m.Notice("The microphone is back")
	} else {
		m.Notice("There is a microphone now, and the call uses it")
	}
	m.away, m.ever = false, true
	m.Absent(false)
}

func (m *microphone) Microphone() bool { return true }

func (m *microphone) Close() error {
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
