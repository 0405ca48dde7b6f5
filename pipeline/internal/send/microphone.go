package send

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/voice"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

// audioQueue is how many blocks may wait for a stage: devices and pipes deliver in bursts.
const audioQueue = 16

// audioRate is a little above a block every BlockTime, because a device's clock may run fast.
var audioRate = rbe.Rate{X: 1, Y: media.BlockTime * 95 / 100, D: admission.ShortDeadline}

// mostChannels is the room in a block.
const mostChannels = 2

// block is media.BlockTime of a source's channels, interleaved.
type block struct {
	samples  [mostChannels * media.BlockSamples]int16
	captured time.Time
}

// Microphone is a source of sound, with the audio processing that all peers share: echo
// cancellation, noise suppression and gain control. That stage is named clean.
type Microphone struct {
	// Muted keeps sound from every peer.
	Muted atomic.Bool

	source   capture.Audio
	codec    codec.Audio
	channels int
	cleaner  *voice.Cleaner // nil for raw sound
	port     *rbe.Port[media.Sound]
	block    media.Sound
	tracks   stage.List[*audioTrack]
}

// OpenMicrophone takes the value of --audio. Sound flows once Run is called.
func OpenMicrophone(name string, raw bool, coding codec.Audio, admitter *admission.Controller, notice func(string)) (*Microphone, error) {
	source, err := capture.OpenAudio(name, notice)
	if err != nil {
		return nil, err
	}
	k := &Microphone{source: source, codec: coding, channels: 1, port: rbe.NewPort[media.Sound](nil)}
	if source.Microphone() && !raw {
		k.cleaner, err = voice.New()
	}
	if err == nil {
		err = admitter.AdmitShared(&admission.Reservation{
			Rate: audioRate, Costs: []time.Duration{admission.ShortCost}, Short: true,
			Specs: func(rate rbe.Rate, costs []time.Duration, _ func(rbe.Advice)) []rbe.Spec {
				return []rbe.Spec{rbe.Source[media.Sound]{Name: "clean", Port: k.port, Program: k.clean, Rate: rate, Cost: costs[0], Queue: audioQueue}}
			},
		})
	}
	if err != nil {
		return nil, errors.Join(err, k.Close())
	}
	return k, nil
}

// Run reads the source until it or ctx ends.
func (k *Microphone) Run(ctx context.Context) error {
	return k.source.Run(ctx, func(sound media.Sound) { k.port.Post(sound) })
}

// Played gives the echo canceller what the loudspeaker plays, and when that will be heard.
func (k *Microphone) Played(samples []int16, heard time.Time) {
	if k.cleaner != nil {
		k.cleaner.Played(samples, heard)
	}
}

func (k *Microphone) clean(_ *rbe.Event, sound media.Sound) {
	k.block = sound // a pointer to the argument would put every block on the heap
	if k.cleaner != nil {
		k.cleaner.Clean(&k.block) // also while muted, so that it keeps track of the room
	}
	if k.Muted.Load() {
		return
	}
	b := block{captured: k.block.Captured}
	copy(b.samples[:], k.block.Samples[:])
	k.offer(b)
}

func (k *Microphone) offer(b block) {
	for _, a := range k.tracks.All() {
		a.encodePort.Post(b)
	}
}

// Close comes after the scheduler's.
func (k *Microphone) Close() error {
	if k.cleaner != nil {
		k.cleaner.Close()
	}
	return k.source.Close()
}
