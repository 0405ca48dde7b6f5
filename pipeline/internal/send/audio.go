package send

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

// audioTrack is encode and packetize for one source of audio and one peer.
type audioTrack struct {
	peer          *Peer
	source        *Microphone
	place         int
	encodePort    *rbe.Port[media.AudioBlock]
	packetizePort *rbe.Port[audioPacket]
	encoder       *opus.Encoder

	// The peer's lock guards these.
	stream *stream.AudioSender // nil while the peer does not take the track
	plan   adapt.AudioPlan

	packet  time.Duration // the length of the one being filled
	samples []int16
	coded   audioPacket
}

type audioPacket struct {
	data            [stream.MaxAudioPacket]byte
	length, samples int
	captured        time.Time
}

func newAudioTrack(p *Peer, source *Microphone, place int) (*audioTrack, error) {
	encoder, err := opus.NewEncoder(source.layout.Channels)
	if err != nil {
		return nil, err
	}
	return &audioTrack{
		peer: p, source: source, place: place, encoder: encoder,
		encodePort: rbe.NewPort[media.AudioBlock](nil), packetizePort: rbe.NewPort[audioPacket](nil),
	}, nil
}

func (a *audioTrack) reservation() *admission.Reservation {
	return &admission.Reservation{
		Rate: a.source.rate(), Costs: []time.Duration{2 * admission.ShortCost, admission.LeastCost}, Short: true,
		Specs: func(rate rbe.Rate, costs []time.Duration, _ func(rbe.Advice)) []rbe.Spec {
			return []rbe.Spec{
				rbe.Source[media.AudioBlock]{
					Name: a.name("encode audio"), Port: a.encodePort, Program: a.encode, Emits: []rbe.Outlet{a.packetizePort},
					Rate: rate, Cost: costs[0], Queue: a.source.queue(),
				},
				rbe.Internal[audioPacket]{Name: a.name("packetize audio"), Port: a.packetizePort, Program: a.packetize, Cost: costs[1]},
			}
		},
	}
}

// encode gathers blocks until they fill a packet of the length that the path calls for.
func (a *audioTrack) encode(event *rbe.Event, b media.AudioBlock) {
	layout := a.source.layout
	if b.Captured.Sub(a.coded.captured) > media.SampleTime(len(a.samples)/layout.Channels)+media.BlockTime {
		a.samples = a.samples[:0] // from before a pause or a dropout
	}
	if len(a.samples) == 0 && !a.begin(event.Now(), b.Captured) {
		return
	}
	a.samples = append(a.samples, b.Samples[:layout.Samples()]...)
	each := len(a.samples) / layout.Channels
	if media.SampleTime(each) < a.packet {
		return
	}
	length, err := a.encoder.Encode(a.samples, a.coded.data[:])
	if err != nil {
		a.peer.options.Events.Fail(err)
		return
	}
	a.coded.length, a.coded.samples, a.samples = length, each, a.samples[:0]
	a.packetizePort.Emit(event, a.coded)
}

// begin plans the next packet, and reports whether the peer takes audio at all.
func (a *audioTrack) begin(now, captured time.Time) bool {
	p := a.peer
	p.Lock()
	if a.stream == nil {
		p.Unlock()
		return false
	}
	status := a.stream.Status(now)
	switch {
	case a.source.layout == media.Speech:
		a.plan = adapt.PlanAudio(a.plan, status)
	case a.stream.TakesShort():
		a.plan = adapt.PlanMusic(a.plan, status, 0)
	default:
		a.plan = adapt.PlanMusic(a.plan, status, media.BlockTime)
	}
	plan := a.plan
	p.Unlock()
	a.coded.captured, a.packet = captured, plan.Packet
	a.encoder.Tune(plan.Rate, float64(int(status.Loss*100+0.5))/100)
	return true
}

// connect takes the track's place in a new connection, under the peer's lock.
func (a *audioTrack) connect(sender *stream.Sender) {
	a.stream, a.plan = sender.Audio(a.place), adapt.AudioPlan{}
	if a.stream != nil && a.place == 0 {
		a.stream.Left = a.peer.options.AudioSent
	}
}

func (a *audioTrack) name(process string) string {
	return stage.TrackName(process, a.peer.options.ID, a.place)
}
