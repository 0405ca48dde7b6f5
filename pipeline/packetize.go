package pipeline

import (
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/rbe"
)

// packetize puts a frame's packets in the send buffer as one item.
func (v *videoChain) packetize(event *rbe.Event, coded codedFrame) {
	m := v.member
	frame := stream.Packetize(coded.data, coded.key, coded.captured)
	m.sending.Lock()
	if coded.sender == m.sender {
		m.policy.quantizer.encoded(media.Bytes(len(coded.data)), coded.key)
		m.policy.put(event.Now(), frame, coded.key)
	}
	m.sending.Unlock()
	m.transmitter.wake()
}

func (s *soundChain) packetize(_ *rbe.Event, coded codedSound) {
	m := s.member
	if m.call.muted.Load() {
		return
	}
	m.sending.Lock()
	m.sender.PutSound(coded.data[:coded.length], coded.samples, coded.captured)
	m.sending.Unlock()
	m.transmitter.wake()
}
