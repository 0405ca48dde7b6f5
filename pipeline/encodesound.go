package pipeline

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/opus"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/rbe"
)

// soundChain is one peer's encode and packetize for sound.
type soundChain struct {
	member        *member
	encodePort    *rbe.Port[media.Sound]
	packetizePort *rbe.Port[codedSound]
	encoder       *opus.Encoder

	plan    soundPlan // of the packet being filled
	samples []int16
	coded   codedSound
}

type codedSound struct {
	data            [stream.MaxSoundPacket]byte
	length, samples int
	captured        time.Time
}

func newSoundChain(m *member) (*soundChain, error) {
	encoder, err := opus.NewEncoder()
	if err != nil {
		return nil, err
	}
	return &soundChain{member: m, encoder: encoder, encodePort: rbe.NewPort[media.Sound](nil), packetizePort: rbe.NewPort[codedSound](nil)}, nil
}

func (s *soundChain) reservation() *reservation {
	r := &reservation{rate: soundRate, short: true, costs: []time.Duration{2 * shortCost, leastCost}}
	r.specs = func() []rbe.Spec {
		return []rbe.Spec{
			rbe.Source[media.Sound]{
				Name: s.member.name("encode sound"), Port: s.encodePort, Program: s.encode, Emits: []rbe.Outlet{s.packetizePort},
				Rate: r.rate, Cost: r.costs[0], Queue: soundQueue,
			},
			rbe.Internal[codedSound]{Name: s.member.name("packetize sound"), Port: s.packetizePort, Program: s.packetize, Cost: r.costs[1]},
		}
	}
	return r
}

// encode gathers blocks until they fill a packet of the length that the path calls for.
func (s *soundChain) encode(event *rbe.Event, block media.Sound) {
	if block.Captured.Sub(s.coded.captured) > 3*longestSound {
		s.samples = s.samples[:0] // from before a pause
	}
	if len(s.samples) == 0 && !s.begin(event.Now(), block.Captured) {
		return
	}
	s.samples = append(s.samples, block.Samples[:]...)
	if media.SampleTime(len(s.samples)) < s.plan.packet {
		return
	}
	length, err := s.encoder.Encode(s.samples, s.coded.data[:])
	if err != nil {
		s.member.call.end(err)
		return
	}
	s.coded.length, s.coded.samples, s.samples = length, len(s.samples), s.samples[:0]
	s.packetizePort.Emit(event, s.coded)
}

// begin plans the next packet, and reports whether the peer takes sound at all.
func (s *soundChain) begin(now, captured time.Time) bool {
	m := s.member
	m.sending.Lock()
	if m.sender == nil || !m.terms.Audio.Send {
		m.sending.Unlock()
		return false
	}
	status := m.sender.Status(now)
	s.plan = planSound(s.plan, status)
	m.policy.sound = s.plan
	m.sending.Unlock()
	s.coded.captured = captured
	s.encoder.Tune(s.plan.rate, float64(int(status.Loss*100+0.5))/100)
	return true
}
