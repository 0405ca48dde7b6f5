package send

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/yuv"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

// delivery is a frame, and when the device handed it over. Deadlines count from then: a USB camera
// stamps a frame at its first byte, up to a frame interval earlier.
type delivery struct {
	frame *media.Frame
	at    time.Time
}

// converter is the convert stage.
type converter struct {
	camera     *Camera
	newest     *rbe.Buffer[delivery]
	port       *rbe.Port[struct{}]
	preview    func(*media.Frame)
	yuv        yuv.Converter
	quietUntil time.Time // no damaged frame is told of before this
}

func newConverter(k *Camera) *converter {
	return &converter{
		camera: k, newest: rbe.NewBuffer(1, func(d delivery) { d.frame.Release() }), port: rbe.NewPort[struct{}](nil),
		quietUntil: time.Now().Add(2 * time.Second), // a camera's first frames are often damaged
	}
}

func (c *converter) reservation() *admission.Reservation {
	return &admission.Reservation{
		Rate: admission.FrameRate(c.camera.options.Want.FPS), Costs: []time.Duration{admission.ShortCost},
		Expect: func() rbe.Rate { return admission.FrameRate(c.camera.feed().CameraFPS) },
		Specs: func(rate rbe.Rate, costs []time.Duration, adapt func(rbe.Advice)) []rbe.Spec {
			return []rbe.Spec{rbe.Source[struct{}]{Name: "convert", Port: c.port, Program: c.convert, Rate: rate, Cost: costs[0], Adapt: adapt}}
		},
	}
}

func (c *converter) put(raw *media.Frame) {
	c.newest.Replace(delivery{raw, time.Now()})
	c.port.Post(struct{}{})
}

func (c *converter) convert(event *rbe.Event, _ struct{}) {
	raw, _, ok := c.newest.Take()
	if !ok {
		return
	}
	k := c.camera
	tracks, group, feed := k.tracks.All(), k.group.Load(), k.feed()
	k.spare.keep(len(tracks) == 0, feed.Largest())
	if k.Off.Load() || len(tracks) == 0 && c.preview == nil {
		for _, v := range tracks {
			v.chain.reservation.Wish(event.Now(), 0, media.Size{})
		}
		if group != nil {
			group.chain.rest(event.Now())
		}
		raw.frame.Release()
		return
	}
	picture, err := c.yuv.Picture(raw.frame)
	if err != nil {
		if now := event.Now(); now.After(c.quietUntil) {
			c.quietUntil = now.Add(time.Minute)
			k.options.Events.Notice("Skipped a damaged frame: " + err.Error())
		}
		return
	}
	k.options.Events.Trace(stage.Converted, picture.Captured)
	if group != nil {
		group.offer(event.Now(), delivery{picture, raw.at}, feed, tracks)
	}
	for _, v := range tracks {
		v.offer(event.Now(), delivery{picture, raw.at}, feed)
	}
	if c.preview != nil {
		c.preview(picture.Hold())
	}
	picture.Release()
}
