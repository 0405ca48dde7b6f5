package send

import (
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/rbe"
)

// packetize puts a frame's packets in the send buffer as one item.
func (v *videoTrack) packetize(event *rbe.Event, coded codedFrame) {
	p := v.peer
	frame := stream.Packetize(coded.data, coded.key, coded.captured)
	p.mu.Lock()
	if coded.sender == p.sender {
		p.control.Put(event.Now(), frame, media.Bytes(len(coded.data)), coded.key)
	}
	p.mu.Unlock()
	p.transmitter.wake()
}

func (a *audioTrack) packetize(_ *rbe.Event, coded codedSound) {
	p := a.peer
	if p.options.Microphone.Muted.Load() {
		return
	}
	p.mu.Lock()
	p.sender.PutSound(coded.data[:coded.length], coded.samples, coded.captured)
	p.mu.Unlock()
	p.transmitter.wake()
}
