package send

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/capture"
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

// Microphone is a source of sound, with the audio processing that all peers share: echo
// cancellation, noise suppression and gain control. That stage is named clean.
type Microphone struct {
	// Muted keeps sound from every peer.
	Muted atomic.Bool

	source  capture.Audio
	cleaner *voice.Cleaner // nil for raw sound
	port    *rbe.Port[media.Sound]
	block   media.Sound
	tracks  stage.List[*audioTrack]
}

// OpenMicrophone takes the value of --audio. Sound flows once Run is called.
func OpenMicrophone(name string, raw bool, admitter *admission.Controller, notice func(string)) (*Microphone, error) {
	source, err := capture.OpenAudio(name, notice)
	if err != nil {
		return nil, err
	}
	k := &Microphone{source: source, port: rbe.NewPort[media.Sound](nil)}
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
	return k.source.Run(ctx, func(block media.Sound) { k.port.Post(block) })
}

// Played gives the echo canceller what the loudspeaker plays, and when that will be heard.
func (k *Microphone) Played(samples []int16, heard time.Time) {
	if k.cleaner != nil {
		k.cleaner.Played(samples, heard)
	}
}

func (k *Microphone) clean(_ *rbe.Event, block media.Sound) {
	k.block = block // a pointer to the argument would put every block on the heap
	if k.cleaner != nil {
		k.cleaner.Clean(&k.block) // also while muted, so that it keeps track of the room
	}
	if k.Muted.Load() {
		return
	}
	for _, a := range k.tracks.All() {
		a.encodePort.Post(k.block)
	}
}

// Close comes after the scheduler's.
func (k *Microphone) Close() error {
	if k.cleaner != nil {
		k.cleaner.Close()
	}
	return k.source.Close()
}
