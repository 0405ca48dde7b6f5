package pipeline

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/vp8"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// frameQueue is how many whole frames may wait for the decoder: a second's worth can come at
	// once behind a repaired packet. When it overflows, the stream starts again from a keyframe.
	frameQueue = 48
	// firstDecodeCost is the guess that admits a peer, until its pictures have been measured.
	firstDecodeCost = 2 * time.Millisecond
)

var codedPictures = sync.Pool{New: func() any { return new(media.CodedPicture) }}

// decoder is one peer's decode stage. Its event queue is the buffer of whole frames.
type decoder struct {
	member *member
	port   *rbe.Port[*media.CodedPicture]
	codec  vp8.Decoder

	broken    atomic.Bool // tells reassemble to wait for a keyframe
	dropping  bool        // belongs to reassemble: a frame was dropped since the last keyframe
	complaint time.Time
}

func newDecoder(m *member) *decoder {
	return &decoder{member: m, port: rbe.NewPort(func(p *media.CodedPicture) { codedPictures.Put(p) })}
}

func (d *decoder) reservation() *reservation {
	r := &reservation{rate: frameRate(defaultMode.FPS), costs: []time.Duration{firstDecodeCost}, followsTraffic: true}
	r.specs = func() []rbe.Spec {
		return []rbe.Spec{rbe.Source[*media.CodedPicture]{
			Name: d.member.name("decode"), Port: d.port, Program: d.decode,
			Rate: r.rate, Cost: r.costs[0], Queue: frameQueue, Adapt: d.member.call.admission.advised(r),
		}}
	}
	return r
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
	m, c := d.member, d.member.call
	c.trace(DecodeBegan, coded.Captured)
	picture, err := d.codec.Decode(coded.Data)
	if err != nil {
		d.broken.Store(true)
		if now := event.Now(); !errors.Is(err, vp8.ErrNeedKey) && now.Sub(d.complaint) > time.Minute {
			d.complaint = now
			c.config.Notice("Cannot show the picture from " + m.info.Load().Name + ": " + err.Error())
		}
		return
	}
	if picture != nil {
		picture.Captured = coded.Captured
		c.trace(Decoded, picture.Captured)
		m.presenter.put(event.Now(), picture, coded.Arrived)
	}
}
