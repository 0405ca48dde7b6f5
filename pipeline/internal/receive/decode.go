package receive

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// frameQueue is how many whole frames may wait for the decoder: a second's worth can come at
	// once behind a repaired packet. When it overflows, the stream starts again from a keyframe.
	frameQueue = 48
	// firstDecodeCost is the guess that admits a peer, until its frames have been measured.
	firstDecodeCost = 2 * time.Millisecond
	// firstFPS is the guess at its frame rate.
	firstFPS = 30
	// A frame that has waited for lateAfter, with a newer one behind it, is shed. A decoder that never
	// catches up still shows one in each longestShedding.
	lateAfter       = time.Second / firstFPS
	longestShedding = 100 * time.Millisecond
)

var encodedFrames = sync.Pool{New: func() any { return new(media.EncodedFrame) }}

// decoder is one track's decode stage. Its event queue is the buffer of whole frames.
type decoder struct {
	track *videoTrack
	port  *rbe.Port[*media.EncodedFrame] // nil frees the codec

	waiting  atomic.Int32 // events in the queue
	dropping bool         // belongs to reassemble: a frame was dropped since the last keyframe

	codec     codec.Decoder // nil until the first frame
	of        media.Codec
	yuv       yuv.Converter
	shown     time.Time
	complaint time.Time
}

func newDecoder(v *videoTrack) *decoder {
	d := &decoder{track: v}
	d.port = rbe.NewPort(d.recycle)
	return d
}

func (d *decoder) post(p *media.EncodedFrame) bool {
	d.waiting.Add(1)
	return d.port.Post(p)
}

func (d *decoder) recycle(p *media.EncodedFrame) {
	d.waiting.Add(-1)
	if p != nil {
		encodedFrames.Put(p)
	}
}

// background is the stage for a shared screen, whose large frames would hold a lane for longer than a camera's may wait.
func (d *decoder) background() *admission.Reservation {
	return admission.Background(rbe.Background[*media.EncodedFrame]{
		Name: stage.Name("decode screen", d.track.peer.options.ID), Port: d.port, Program: d.decodeScreen, Space: frameQueue,
	})
}

func (d *decoder) reservation() *admission.Reservation {
	return &admission.Reservation{
		Rate: admission.FrameRate(firstFPS), Costs: []time.Duration{firstDecodeCost, admission.LeastCost}, ForTraffic: decodeRate,
		Specs: func(rate rbe.Rate, costs []time.Duration, advised func(rbe.Advice)) []rbe.Spec {
			presenter := d.track.presenter
			return []rbe.Spec{
				rbe.Source[*media.EncodedFrame]{
					Name: d.track.name("decode"), Port: d.port, Program: d.decode, Emits: []rbe.Outlet{presenter.decoded},
					Rate: rate, Cost: costs[0], Queue: frameQueue, Adapt: advised,
				},
				rbe.Internal[*media.Frame]{Name: d.track.name("present"), Port: presenter.decoded, Program: presenter.present, Cost: costs[1]},
			}
		},
	}
}

// decodeRate has each frame due before the next, at a rate that already has its margin.
func decodeRate(fps float64) rbe.Rate {
	return rbe.Rate{X: 1, Y: adapt.Period(fps), D: adapt.Period(fps / admission.TrafficMargin)}
}

// put copies a frame from reassemble.
func (d *decoder) put(p media.EncodedFrame) {
	if d.dropping && !p.Key {
		return
	}
	own := encodedFrames.Get().(*media.EncodedFrame)
	p.Data = append(own.Data[:0], p.Data...)
	*own = p
	if d.dropping = !d.post(own); d.dropping {
		d.track.broken.Store(true)
	}
}

func (d *decoder) decode(event *rbe.Event, coded *media.EncodedFrame) {
	defer d.recycle(coded)
	events := &d.track.peer.options.Events
	events.Trace(stage.DecodeBegan, coded.Captured)
	frame := d.decodeFrame(event, coded)
	if frame == nil {
		return
	}
	events.Trace(stage.Decoded, frame.Captured)
	// Every frame must be decoded for the next one's sake, but a late one need not be shown.
	if now := event.Now(); d.waiting.Load() > 1 && now.Sub(coded.Arrived) > lateAfter && now.Sub(d.shown) < longestShedding {
		frame.Release()
		return
	}
	d.shown = event.Now()
	d.track.presenter.decoded.Emit(event, frame)
}

func (d *decoder) decodeScreen(event *rbe.Event, coded *media.EncodedFrame) {
	defer d.recycle(coded)
	if coded == nil {
		d.close()
		d.yuv = yuv.Converter{}
	} else if frame := d.decodeFrame(event, coded); frame != nil {
		d.track.Show(frame)
	}
}

// picture decodes a frame, changing codec if the peer has. It returns nil if there is nothing to show.
func (d *decoder) decodeFrame(event *rbe.Event, coded *media.EncodedFrame) (frame *media.Frame) {
	var err error
	stage.ChargeThreads(event, d.track.Threaded && coded.Codec == media.H264, func() {
		if d.codec == nil || coded.Codec != d.of {
			d.close()
			d.codec, d.of = d.track.Codecs[coded.Codec].NewDecoder(), coded.Codec
		}
		if frame, err = d.codec.Decode(coded.Data); frame != nil {
			frame, err = d.yuv.Convert(frame) // H.264 may state its own colour space and pixel aspect ratio
		}
	})
	if err != nil {
		d.failed(event.Now(), err)
		return nil
	}
	if frame != nil {
		frame.Captured = coded.Captured
	}
	return frame
}

// failed has a PLI sent, and tells the user at most once a minute.
func (d *decoder) failed(now time.Time, err error) {
	d.track.broken.Store(true)
	if o := &d.track.peer.options; !errors.Is(err, codec.ErrNeedKey) && now.Sub(d.complaint) > time.Minute {
		what := "picture"
		if d.track.Screen {
			what = "screen"
		}
		d.complaint = now
		o.Events.Notice("Cannot show the " + what + " from " + o.Name + ": " + err.Error())
	}
}

func (d *decoder) close() {
	if d.codec != nil {
		d.codec.Close()
		d.codec = nil
	}
}
