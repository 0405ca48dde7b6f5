package playout

import (
	"sync/atomic"

	"github.com/gen2brain/malgo"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/soundcard"
)

// malgoBlocks is the length of the device's buffer.
const malgoBlocks = 3

// Loudspeakers lists the devices of the sound server or, with none, of ALSA.
func Loudspeakers() ([]media.Device, error) { return soundcard.List(malgo.Playback) }

// malgoDevice is a loudspeaker that was named, or that oto cannot open.
type malgoDevice struct {
	card    *soundcard.Card
	pull    pullFunc
	stopped atomic.Bool
	// rest is the part of block that the device has yet to take.
	block block
	rest  []int16
}

func openMalgo(name string, pull pullFunc) (device, error) {
	card, err := soundcard.Connect(malgo.Playback)
	if err != nil {
		return nil, err
	}
	d := &malgoDevice{card: card, pull: pull}
	stream := soundcard.Stream{Period: SpeakerBlock, Periods: malgoBlocks, Samples: d.play, Stopped: func() { d.stopped.Store(true) }}
	if card.Pulse { // where malgo makes one period the whole buffer
		stream.Period *= malgoBlocks
	}
	if name != "default" {
		stream.Name = name
	}
	if err := card.Start(stream); err != nil {
		card.Close()
		return nil, err
	}
	return d, nil
}

func (d *malgoDevice) play(out []int16) {
	for done := 0; done < len(out); {
		if len(d.rest) == 0 {
			d.rest = d.block[:]
			d.pull(d.rest, (malgoBlocks-1)*blockTime+media.SampleTime(done))
		}
		n := copy(out[done:], d.rest)
		done, d.rest = done+n, d.rest[n:]
	}
}

func (d *malgoDevice) failed() bool { return d.stopped.Load() }

func (d *malgoDevice) close() { d.card.Close() }
