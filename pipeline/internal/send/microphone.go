package send

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/audio/voice"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/device"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

// audioBurst is how much audio may wait for a stage: devices and pipes deliver in bursts.
const audioBurst = 160 * time.Millisecond

// Microphone is a source of audio, with the audio processing that all peers share: echo
// cancellation (AEC), noise suppression and gain control (AGC). That stage is "process audio", and music skips it.
type Microphone struct {
	options   MicrophoneOptions
	source    *device.Switch[media.AudioBlock]
	input     atomic.Pointer[input] // what the switch has now
	layout    media.Layout
	processor atomic.Pointer[voice.Processor] // nil until an input needs it
	port      *rbe.Port[media.AudioBlock]
	block     media.AudioBlock
	tracks    stage.List[*audioTrack]
	changing  sync.Mutex
	suspended bool // guarded by changing
}

// MicrophoneOptions hold the values of --audio and the flags that go with it.
type MicrophoneOptions struct {
	Name       string
	Raw, Music bool
	Channels   []int
	Notice     func(string)
	// Muted keeps audio from every peer. Lanes call it.
	Muted func() bool
	// Changed is called after Name or Absent may have changed.
	Changed func(*Microphone)
	// Ended is as for device.NewSwitch.
	Ended func(err error, replacement bool)
}

// input is one of the sources that a Microphone has in turn.
type input struct {
	capture.Audio
	name      string
	absent    atomic.Bool
	processor *voice.Processor // nil for raw audio
}

// OpenMicrophone prepares the source. Audio flows once Run is called.
func OpenMicrophone(o MicrophoneOptions, admitter *admission.Controller) (k *Microphone, err error) {
	k = &Microphone{options: o, layout: media.Speech, port: rbe.NewPort[media.AudioBlock](nil)}
	first, err := k.open(o.Name)
	if err != nil {
		return nil, err
	}
	k.source = device.NewSwitch(first, o.Ended)
	k.input.Store(first)
	if o.Music {
		k.layout = media.Music
		return k, nil
	}
	err = admitter.AdmitShared(&admission.Reservation{
		Rate: k.rate(), Costs: []time.Duration{admission.ShortCost}, Short: true,
		Specs: admission.Single(rbe.Source[media.AudioBlock]{Name: "process audio", Port: k.port, Program: k.process, Queue: k.queue()}),
	})
	if err != nil {
		return nil, errors.Join(err, k.Close())
	}
	return k, nil
}

func (k *Microphone) open(name string) (in *input, err error) {
	o, opened := k.options, &input{name: name}
	working := k.input.Load() != nil && !k.Absent() // so a device that is absent must not replace it
	opened.Audio, err = capture.AudioOptions{Music: o.Music, Channels: o.Channels, Required: working, Notice: o.Notice, Absent: func(absent bool) {
		if opened.absent.Store(absent); k.input.Load() == opened {
			o.Changed(k)
		}
	}}.Open(name)
	if err != nil {
		return nil, err
	}
	if !opened.Microphone() || o.Raw || o.Music {
		return opened, nil
	}
	// One processor serves all devices in turn, since a lane may be using it at any time.
	if opened.processor = k.processor.Load(); opened.processor == nil {
		if opened.processor, err = voice.New(); err != nil {
			return nil, errors.Join(err, opened.Close())
		}
		k.processor.Store(opened.processor)
	}
	return opened, nil
}

// Absent reports whether there is no device to give audio.
func (k *Microphone) Absent() bool { return k.input.Load().absent.Load() }

// Use changes to another source, and after a failure keeps the one before.
func (k *Microphone) Use(name string) error {
	k.changing.Lock()
	defer k.changing.Unlock()
	return k.use(name)
}

// Suspend closes a device until Resume or Use. A file or a pipe could not be taken up again, and runs on.
func (k *Microphone) Suspend() {
	k.changing.Lock()
	defer k.changing.Unlock()
	if k.suspended = k.InRoom(); k.suspended {
		_ = k.source.Replace(nil, func() { k.input.Load().absent.Store(true) }) // fails only once the call is over
		k.options.Changed(k)
	}
}

// Resume opens the device that Suspend closed.
func (k *Microphone) Resume() error {
	k.changing.Lock()
	defer k.changing.Unlock()
	if !k.suspended {
		return nil
	}
	return k.use(k.Name())
}

func (k *Microphone) use(name string) error {
	next, err := k.open(name)
	if err != nil {
		return err
	}
	defer k.options.Changed(k)
	k.suspended = false
	return k.source.Replace(next, func() { k.input.Store(next) })
}

// Name is that of the present source.
func (k *Microphone) Name() string { return k.input.Load().name }

// rate is a little above that of the blocks, because a device's clock may run fast.
func (k *Microphone) rate() rbe.Rate {
	return rbe.Rate{X: 1, Y: k.layout.Time() * 95 / 100, D: admission.ShortDeadline}
}

func (k *Microphone) queue() int { return int(audioBurst / k.layout.Time()) }

// InRoom reports whether the source is a device, which may hear the loudspeaker.
func (k *Microphone) InRoom() bool { return k.input.Load().Microphone() }

// KeepTime keeps the audio in step with a camera that plays the same file. It comes before Run.
func (k *Microphone) KeepTime(camera capture.Video) error {
	return capture.Together(camera, k.input.Load().Audio)
}

// Run reads the sources until ctx ends.
func (k *Microphone) Run(ctx context.Context) error {
	if k.layout == media.Music {
		return k.source.Run(ctx, k.offer)
	}
	return k.source.Run(ctx, func(block media.AudioBlock) { k.port.Post(block) })
}

// Played gives the AEC what the loudspeaker plays, and when that will be heard.
func (k *Microphone) Played(samples []int16, heard time.Time) {
	if processor := k.input.Load().processor; processor != nil {
		processor.Played(samples, heard)
	}
}

func (k *Microphone) process(_ *rbe.Event, block media.AudioBlock) {
	k.block = block // a pointer to the argument would put every block on the heap
	if processor := k.input.Load().processor; processor != nil {
		processor.Process(&k.block) // also while muted, so that it keeps track of the room
	}
	k.offer(k.block)
}

func (k *Microphone) offer(block media.AudioBlock) {
	if k.options.Muted() {
		return
	}
	for _, a := range k.tracks.All() {
		a.encodePort.Post(block)
	}
}

// Close must come after the scheduler's.
func (k *Microphone) Close() error {
	if processor := k.processor.Load(); processor != nil {
		processor.Close()
	}
	return k.source.Close()
}
