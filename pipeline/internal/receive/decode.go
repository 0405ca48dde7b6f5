package receive

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/vp8"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// frameQueue is how many whole frames may wait for the decoder: a second's worth can come at
	// once behind a repaired packet. When it overflows, the stream starts again from a keyframe.
	frameQueue = 48
	// firstDecodeCost is the guess that admits a peer, until its pictures have been measured.
	firstDecodeCost = 2 * time.Millisecond
	// firstFPS is the guess at its frame rate.
	firstFPS = 30
)

var codedPictures = sync.Pool{New: func() any { return new(media.CodedPicture) }}

// decoder is one peer's decode stage. Its event queue is the buffer of whole frames.
type decoder struct {
	peer  *Peer
	port  *rbe.Port[*media.CodedPicture]
	codec vp8.Decoder

	broken    atomic.Bool // tells reassemble to wait for a keyframe
	dropping  bool        // belongs to reassemble: a frame was dropped since the last keyframe
	complaint time.Time
}

func newDecoder(peer *Peer) *decoder {
	return &decoder{peer: peer, port: rbe.NewPort(func(p *media.CodedPicture) { codedPictures.Put(p) })}
}

func (d *decoder) reservation() *admission.Reservation {
	return &admission.Reservation{
		Rate: admission.FrameRate(firstFPS), Costs: []time.Duration{firstDecodeCost}, FollowsTraffic: true,
		Specs: func(rate rbe.Rate, costs []time.Duration, adapt func(rbe.Advice)) []rbe.Spec {
			return []rbe.Spec{rbe.Source[*media.CodedPicture]{
				Name: d.peer.name("decode"), Port: d.port, Program: d.decode, Rate: rate, Cost: costs[0], Queue: frameQueue, Adapt: adapt,
			}}
		},
	}
}

// put copies a frame from reassemble.
func (d *decoder) put(p media.CodedPicture) {
	if d.dropping && !p.Key {
		return
	}
	own := codedPictures.Get().(*media.CodedPicture)
	p.Data = append(own.Data[:0], p.Data...)
	*own = p
	if d.dropping = !d.port.Post(own); d.dropping {
		d.broken.Store(true)
	}
}

func (d *decoder) decode(event *rbe.Event, coded *media.CodedPicture) {
	defer codedPictures.Put(coded)
	o := &d.peer.options
	o.Events.Trace(stage.DecodeBegan, coded.Captured)
	picture, err := d.codec.Decode(coded.Data)
	if err != nil {
		d.broken.Store(true)
		if now := event.Now(); !errors.Is(err, vp8.ErrNeedKey) && now.Sub(d.complaint) > time.Minute {
			d.complaint = now
			o.Events.Notice("Cannot show the picture from " + o.Name() + ": " + err.Error())
		}
		return
	}
	if picture != nil {
		picture.Captured = coded.Captured
		o.Events.Trace(stage.Decoded, picture.Captured)
		d.peer.presenter.put(event.Now(), picture, coded.Arrived)
	}
}
