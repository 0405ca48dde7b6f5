package pipeline

import (
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/voice"
	"github.com/confer-rtc/confer/rbe"
)

// soundQueue is how many blocks may wait for a stage: devices and pipes deliver in bursts.
const soundQueue = 16

// soundRate is a little above a block every BlockTime, because a device's clock may run fast.
var soundRate = rbe.Rate{X: 1, Y: media.BlockTime * 95 / 100, D: shortDeadline}

// microphone is the clean stage, which all peers share, with the device before it.
type microphone struct {
	call    *Call
	source  capture.Audio
	cleaner *voice.Cleaner // nil for raw sound
	port    *rbe.Port[media.Sound]
	block   media.Sound
}

func (c *Call) openMicrophone() error {
	if c.config.Audio == None {
		return nil
	}
	source, err := capture.OpenAudio(c.config.Audio, c.config.Notice)
	if err != nil {
		return err
	}
	k := &microphone{call: c, source: source, port: rbe.NewPort[media.Sound](nil)}
	c.microphone = k
	if source.Microphone() && !c.config.AudioRaw {
		if k.cleaner, err = voice.New(); err != nil {
			return err
		}
	}
	r := &reservation{rate: soundRate, short: true, costs: []time.Duration{shortCost}}
	r.specs = func() []rbe.Spec {
		return []rbe.Spec{rbe.Source[media.Sound]{Name: "clean", Port: k.port, Program: k.clean, Rate: r.rate, Cost: r.costs[0], Queue: soundQueue}}
	}
	return c.admission.share(r)
}

func (k *microphone) deliver(block media.Sound) { k.port.Post(block) }

func (k *microphone) clean(_ *rbe.Event, block media.Sound) {
	k.block = block // a pointer to the argument would put every block on the heap
	if k.cleaner != nil {
		k.cleaner.Clean(&k.block) // also while muted, so that it keeps track of the room
	}
	if k.call.muted.Load() {
		return
	}
	for _, m := range *k.call.members.Load() {
		m.sound.encodePort.Post(k.block)
	}
}

func (k *microphone) close() error {
	if k.cleaner != nil {
		k.cleaner.Close()
	}
	return k.source.Close()
}
