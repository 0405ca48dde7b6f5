package playout

import (
	"io"
	"sync/atomic"
	"time"

	"github.com/ebitengine/oto/v3"

	"github.com/confer-rtc/confer/internal/media"
)

// otoBuffer is the device's buffer, which oto fills half at a time.
const otoBuffer = 2 * blockTime

// otoDevice is ALSA's default loudspeaker. oto opens it only once in a process.
type otoDevice struct {
	context  *oto.Context
	player   *oto.Player
	pull     pullFunc
	closed   atomic.Bool
	block    block
	otoSizer otoSizer
}

func openOto(pull pullFunc) (device, error) {
	context, ready, err := oto.NewContext(&oto.NewContextOptions{
		SampleRate: media.SampleRate, ChannelCount: 1, Format: oto.FormatSignedInt16LE, BufferSize: otoBuffer})
	if err != nil {
		return nil, err
	}
	<-ready
	if err := context.Err(); err != nil {
		return nil, err
	}
	d := &otoDevice{context: context, pull: pull, otoSizer: newOtoSizer(time.Now())}
	d.player = context.NewPlayer(d)
	d.player.SetBufferSize(minOtoBlocks * 2 * SpeakerBlock)
	d.player.Play()
	return d, nil
}

// Read gives oto one block.
func (d *otoDevice) Read(p []byte) (int, error) {
	if d.closed.Load() {
		return 0, io.EOF
	}
	if d.otoSizer.observe(time.Now()) {
		d.player.SetBufferSize(d.otoSizer.blocks * 2 * SpeakerBlock)
	}
	d.pull(d.block[:], otoBuffer+time.Duration(d.otoSizer.blocks)*blockTime)
	return len(appendSamples(p[:0], d.block[:])), nil
}

func (d *otoDevice) Failed() bool { return d.context.Err() != nil }

func (d *otoDevice) Close() {
	d.closed.Store(true)
	_ = d.context.Suspend() // fails only if the device has stopped already
}
