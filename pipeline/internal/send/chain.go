package send

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/sendqueue"
	"github.com/confer-rtc/confer/rbe"
)

// firstEncodeCost is the guess for each million pixels that admits the first peer. It is low, because
// a fast machine should not start small, and a slow one is measured within a second.
const firstEncodeCost = 5 * time.Millisecond

// audience is whom a chain encodes for: one peer, or the group.
type audience interface {
	// shown is as in adapt.Input.
	shown(full media.Size) (step int)
	plan(now time.Time, size media.Size, encoder codec.Encoder) codec.Plan
	// packetize is the stage of that name. It takes the result of the last plan, whose data is valid only during the call.
	packetize(event *rbe.Event, coded sendqueue.Frame)
}

// chain is scale, encode and packetize. Scale is the source, and the others inherit its deadline.
// One frame is in the chain at a time.
type chain struct {
	reservation admission.Scalable
	camera      *Camera
	audience    audience
	newest      *rbe.Buffer[job]
	working     bool // belongs to convert: the encoder has not been told to rest

	scalePort     *rbe.Port[struct{}]
	encodePort    *rbe.Port[*media.Frame]
	packetizePort *rbe.Port[sendqueue.Frame]

	pool     media.Pool
	reducer  yuv.Reducer
	encoders encoders
}

// job is a frame and how to send it. Without a frame it frees the encoder.
type job struct {
	frame *media.Frame
	setup
}

func newChain(k *Camera, a audience, name func(process string) string) *chain {
	c := &chain{
		camera: k, audience: a, encoders: encoders{codecs: k.options.Codecs},
		newest: rbe.NewBuffer(1, func(j job) {
			if j.frame != nil {
				j.frame.Release()
			}
		}),
		scalePort:     rbe.NewPort[struct{}](nil),
		encodePort:    rbe.NewPort((*media.Frame).Release),
		packetizePort: rbe.NewPort[sendqueue.Frame](nil),
	}
	c.reservation.Demand = c.demand
	c.reservation.Specs = func(rate rbe.Rate, costs []time.Duration, advised func(rbe.Advice)) []rbe.Spec {
		return []rbe.Spec{
			rbe.Source[struct{}]{Name: name("scale"), Port: c.scalePort, Program: c.scale, Emits: []rbe.Outlet{c.encodePort}, Rate: rate, Cost: costs[0], Adapt: advised},
			rbe.Internal[*media.Frame]{Name: name("encode"), Port: c.encodePort, Program: c.encode, Emits: []rbe.Outlet{c.packetizePort}, Cost: costs[1]},
			rbe.Internal[sendqueue.Frame]{Name: name("packetize"), Port: c.packetizePort, Program: c.audience.packetize, Cost: costs[2]},
		}
	}
	return c
}

// demand tells admission the cost of each size on the ladder, as work in pixels.
func (c *chain) demand() admission.Demand {
	w := c.camera.input().Wishes
	d := admission.Demand{
		Rate: w.FPS, MinRate: w.MinFPS(), FirstStep: c.audience.shown(w.Size),
		Cost: firstEncodeCost * time.Duration(w.Size.Pixels()) / 1e6,
	}
	for step := range d.Work {
		d.Work[step] = w.SizeAt(step).Pixels()
	}
	return d
}

// offer carries out the plan for one frame, and asks admission for the time that the plan needs.
func (c *chain) offer(now time.Time, taken delivery, take bool, plan adapt.Plan) {
	if c.working = true; take {
		c.newest.Replace(job{taken.frame.Hold(), setup{plan.Settings, plan.Size}})
		c.scalePort.PostAt(taken.at, struct{}{})
	}
	c.reservation.Wish(now, plan.WantedFPS, plan.Size.Pixels())
}

// rest gives back the chain's time and its encoder's memory, until the next offer.
func (c *chain) rest(now time.Time) {
	if c.working {
		c.working = false
		c.newest.Replace(job{})
		c.scalePort.Post(struct{}{})
	}
	c.reservation.Wish(now, 0, 0)
}

func (c *chain) scale(event *rbe.Event, _ struct{}) {
	j, _, ok := c.newest.Take()
	if !ok {
		return
	}
	frame := j.frame
	if frame == nil {
		c.encoders.rest()
		return
	}
	size := c.encoders.sizeFor(j.setup)
	if size != j.size && !sameAspect(size, j.size) {
		frame.Release()
		return
	}
	if size != frame.Size {
		scaled := c.pool.I420(size)
		c.reducer.Reduce(scaled, frame)
		scaled.Captured = frame.Captured
		frame.Release()
		frame = scaled
	}
	c.encodePort.Emit(event, frame)
}

// sameAspect allows for the rounding of small sizes. It is false if a is empty.
func sameAspect(a, b media.Size) bool {
	x, y := a.Width*b.Height, a.Height*b.Width
	return 20*max(x-y, y-x) < x
}
