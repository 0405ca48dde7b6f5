package send

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/sendqueue"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

// delivery is a frame, and when the device handed it over. Deadlines count from then: a USB camera
// stamps a frame at its first byte, up to a frame interval earlier.
type delivery struct {
	frame *media.Frame
	at    time.Time
}

// codedQueue is how many frames of H.264 may wait. None can be dropped for a newer one, so after an
// overflow the stream goes on from a keyframe.
const codedQueue = 64

// converter is the convert stage.
type converter struct {
	camera      *Camera
	reservation *admission.Reservation
	newest      *rbe.Buffer[delivery]
	coded       *rbe.Buffer[delivery]
	overflowed  bool // belongs to the source: a coded frame was dropped since the last keyframe
	port        *rbe.Port[struct{}]
	preview     func(*media.Frame)
	h264        cameraStream
	decoder     cameraDecoder
	yuv         yuv.Converter
	quietUntil  time.Time // no damaged frame is reported before this
}

func newConverter(k *Camera) *converter {
	release := func(d delivery) { d.frame.Release() }
	c := &converter{
		camera: k, newest: rbe.NewBuffer(1, release), coded: rbe.NewBuffer(codedQueue, release), port: rbe.NewPort[struct{}](nil),
		h264: cameraStream{options: &k.options}, decoder: newCameraDecoder(k.options.Codecs[media.H264]),
		yuv:        yuv.Converter{Orientation: k.options.Orientation},
		quietUntil: time.Now().Add(2 * time.Second), // a camera's first frames are often damaged
	}
	c.reservation = &admission.Reservation{
		Rate: admission.FrameRate(k.options.Want.FPS), Costs: []time.Duration{admission.ShortCost},
		Expect: func() rbe.Rate { return admission.FrameRate(k.input().CameraFPS) },
		Specs:  admission.Single(rbe.Source[struct{}]{Name: "convert", Port: c.port, Program: c.convert}),
	}
	return c
}

func (c *converter) put(raw *media.Frame) {
	switch d := (delivery{raw, time.Now()}); {
	case raw.Format != media.AnnexB:
		c.newest.Replace(d)
	case c.overflowed && !annexb.StartsWithSPS(raw.Data):
		raw.Release()
		return
	default:
		raw.Key = raw.Key || c.overflowed
		_, ok := c.coded.Put(d)
		c.overflowed = !ok
	}
	c.port.Post(struct{}{})
}

func (c *converter) convert(event *rbe.Event, _ struct{}) {
	k, now := c.camera, event.Now()
	tracks, group, in, off := k.tracks.All(), k.group.Load(), k.input(), k.options.Off()
	k.spare.keep(len(tracks) == 0, in.GrantedSize())
	raw, _, fresh := c.newest.Take()
	if fresh || off {
		for _, v := range tracks {
			v.stopPassthrough()
		}
	}
	audience, wanted := tracks, len(tracks) > 0
	if off {
		audience = nil
	}
	coded, transcode := c.drainCoded(now, audience, in)
	if !coded.IsZero() && !fresh {
		wanted = transcode
	}
	if off || !wanted && c.preview == nil {
		for _, v := range tracks {
			v.chain.reservation.Wish(now, 0, 0)
		}
		if group != nil {
			group.chain.rest(now)
		}
		if fresh {
			raw.frame.Release()
		}
		return
	}
	var err error
	if !fresh && !coded.IsZero() {
		raw.at = coded
		raw.frame, err = c.decoder.newest()
	}
	if raw.frame != nil {
		raw.frame, err = c.yuv.Convert(raw.frame)
	}
	if err != nil && now.After(c.quietUntil) {
		c.quietUntil = now.Add(time.Minute)
		k.options.Events.Notice("Skipped a damaged frame: " + err.Error())
	}
	if raw.frame != nil {
		c.offer(event.Now(), raw, in, group, tracks)
	}
}

// drainCoded gives the coded frames that wait to the tracks and the decoder. It returns when the last was
// delivered, or zero if there were none, and whether any track needs that one decoded.
func (c *converter) drainCoded(now time.Time, tracks []*videoTrack, in adapt.Input) (at time.Time, transcode bool) {
	for {
		d, _, ok := c.coded.Take()
		if !ok {
			return at, transcode
		}
		f := d.frame
		h264 := c.h264.observe(f, in)
		h264.MayTranscode = !c.camera.admission.Exhausted() && !c.reservation.Refused(now)
		coded := sendqueue.Frame{Settings: codec.Settings{Codec: media.H264}, Data: f.Data, Key: f.Key, Captured: f.Captured}
		if !f.Key {
			coded.Data = annexb.TrimSPS(f.Data) // a receiver takes any frame with an SPS for a keyframe
		}
		at, transcode = d.at, false
		for _, v := range tracks {
			transcode = v.packetizeCamera(now, coded, h264) || transcode
		}
		c.decoder.put(f)
	}
}

// offer consumes a frame that has been converted.
func (c *converter) offer(now time.Time, taken delivery, in adapt.Input, group *group, tracks []*videoTrack) {
	defer taken.frame.Release()
	c.camera.options.Events.Trace(stage.Converted, taken.frame.Captured)
	if group != nil {
		group.offer(now, taken, in, tracks)
	}
	for _, v := range tracks {
		v.offer(now, taken, in)
	}
	if c.preview != nil {
		c.preview(taken.frame.Hold())
	}
}
