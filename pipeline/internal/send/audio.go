package send

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
	"github.com/confer-rtc/confer/rbe"
)

// audioTrack is one peer's encode and packetize for sound.
type audioTrack struct {
	peer          *Peer
	encodePort    *rbe.Port[media.Sound]
	packetizePort *rbe.Port[codedSound]
	encoder       *opus.Encoder

	plan    ratecontrol.AudioPlan // of the packet being filled
	samples []int16
	coded   codedSound
}

type codedSound struct {
	data            [stream.MaxSoundPacket]byte
	length, samples int
	captured        time.Time
}

func newAudioTrack(p *Peer) (*audioTrack, error) {
	encoder, err := opus.NewEncoder()
	if err != nil {
		return nil, err
	}
	return &audioTrack{peer: p, encoder: encoder, encodePort: rbe.NewPort[media.Sound](nil), packetizePort: rbe.NewPort[codedSound](nil)}, nil
}

func (a *audioTrack) reservation() *admission.Reservation {
	return &admission.Reservation{
		Rate: audioRate, Costs: []time.Duration{2 * admission.ShortCost, admission.LeastCost}, Short: true,
		Specs: func(rate rbe.Rate, costs []time.Duration, _ func(rbe.Advice)) []rbe.Spec {
			return []rbe.Spec{
				rbe.Source[media.Sound]{
					Name: a.peer.name("encode sound"), Port: a.encodePort, Program: a.encode, Emits: []rbe.Outlet{a.packetizePort},
					Rate: rate, Cost: costs[0], Queue: audioQueue,
				},
				rbe.Internal[codedSound]{Name: a.peer.name("packetize sound"), Port: a.packetizePort, Program: a.packetize, Cost: costs[1]},
			}
		},
	}
}

// encode gathers blocks until they fill a packet of the length that the path calls for.
func (a *audioTrack) encode(event *rbe.Event, block media.Sound) {
	if block.Captured.Sub(a.coded.captured) > 3*ratecontrol.LongestAudioPacket {
		a.samples = a.samples[:0] // from before a pause
	}
	if len(a.samples) == 0 && !a.begin(event.Now(), block.Captured) {
		return
	}
	a.samples = append(a.samples, block.Samples[:]...)
	if media.SampleTime(len(a.samples)) < a.plan.Packet {
		return
	}
	length, err := a.encoder.Encode(a.samples, a.coded.data[:])
	if err != nil {
		a.peer.options.Events.Fail(err)
		return
	}
	a.coded.length, a.coded.samples, a.samples = length, len(a.samples), a.samples[:0]
	a.packetizePort.Emit(event, a.coded)
}

// begin plans the next packet, and reports whether the peer takes sound at all.
func (a *audioTrack) begin(now, captured time.Time) bool {
	p := a.peer
	p.mu.Lock()
	if p.sender == nil || !p.terms.Audio.Send {
		p.mu.Unlock()
		return false
	}
	status := p.sender.Status(now)
	a.plan = p.control.PlanAudio(status)
	p.mu.Unlock()
	a.coded.captured = captured
	a.encoder.Tune(a.plan.Rate, float64(int(status.Loss*100+0.5))/100)
	return true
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
