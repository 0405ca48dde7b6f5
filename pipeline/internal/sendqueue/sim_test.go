package sendqueue

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/rbe"
)

type simOptions struct {
	from                        time.Duration
	sound, browser, reportsOnly bool
	preferDetail                bool
	ceiling                     media.Bitrate
	backLoss                    float64
	// feedbackGap, if set, gives the wait from one report of arrivals to the next, and mute says when
	// the peer gives none.
	feedbackGap func() time.Duration
	mute        func(time.Duration) bool
	noRTX       bool
	// busy scales the bytes of a frame over time. 1 is a person signing.
	busy func(time.Duration) float64
}

type simFrame struct {
	captured, shown time.Duration // shown is zero for a frame that was not
	quantizer       int
	size            media.Size
	data            []byte
	refers          int // the frame that it is predicted from, or -1
}

type sample struct {
	at    time.Duration
	value float64
}

type simCall struct {
	*world
	simOptions
	clock    rbe.Clock // delivers the overflows
	queue    *Queue
	sender   *stream.Sender
	receiver *stream.Receiver
	forth    *simWire
	transmit func()
	frames   []simFrame
	arrived  []sample // bytes
	sounds   []sample // delay in ms
	spoken   int
	plan     adapt.AudioPlan

	previous, anchor int
	encodedSize      media.Size
	sharpness        float64
}

func (w *world) call(o simOptions) *simCall {
	c := &simCall{world: w, simOptions: o, previous: -1, anchor: -1}
	track := stream.Track{Send: true, Receive: true, SSRC: 1, TWCC: 3, CaptureTime: 4, PlayoutDelay: 5, MIDExtension: 6, MID: "1", CNAME: "sim"}
	if o.reportsOnly {
		track.TWCC = 0
	}
	video := stream.VideoTrack{Track: track, Formats: []stream.Format{{PayloadType: 96, RTX: 97}}, RTXSSRC: 2, FlexFEC: 98, FlexFECSSRC: 4}
	audio := stream.AudioTrack{Track: track, PayloadType: 111}
	audio.SSRC = 3
	if o.browser {
		video.FlexFEC, video.FlexFECSSRC = 0, 0 // as with Firefox
	}
	if o.noRTX {
		video.Formats[0].RTX, video.RTXSSRC = 0, 0
	}
	parameters := stream.Parameters{Video: []stream.VideoTrack{video}, Audio: []stream.AudioTrack{audio}, QuickFeedback: !o.browser}
	if o.ceiling == 0 {
		o.ceiling = 2.5 * mbps
	}
	forth := &simWire{w: w, path: w.out}
	c.forth = forth
	back := &simWire{w: w, path: netsim.NewPath(netsim.Link{Delay: w.link.Delay, Loss: o.backLoss, Fades: w.link.Fades, Holds: w.link.Holds, Seed: w.link.Seed}, w.start)}
	c.sender = stream.NewSender(parameters, forth, o.ceiling, w.random, w.start.Add(o.from))
	c.receiver = stream.NewReceiver(parameters, newSlowPeer(back, o), w.start.Add(o.from))
	c.queue = New(c.sender.Video(0), o.preferDetail, w.start.Add(o.from))
	c.admitSource()

	var respond func()
	setTransmit, setRespond := w.alarm(func() { c.transmit() }), w.alarm(func() { respond() })
	c.transmit = func() { setTransmit(c.sender.Transmit(w.now)) }
	respond = func() { setRespond(c.receiver.Respond(w.now, c.sender.RTT())) }
	forth.rtp = func(data []byte) {
		c.arrived = append(c.arrived, sample{w.age(), float64(len(data) + 44)})
		c.receiver.Packet(data, w.now)
		respond()
	}
	forth.rtcp = func(p []rtcp.Packet) { c.receiver.Control(p, w.now) }
	var held []rtcp.Packet
	back.rtcp = func(p []rtcp.Packet) {
		for _, packet := range p {
			if _, ok := packet.(*rtcp.TransportLayerCC); ok && o.browser {
				held = append(held, packet)
			} else {
				c.sender.Feedback(w.now, []rtcp.Packet{packet})
			}
		}
		c.transmit()
	}
	w.every(o.from, 100*ms, func() { // a browser's feedback at its slowest
		c.sender.Feedback(w.now, held)
		held = nil
		c.transmit()
	})
	c.receiver.VideoTrack(0).Deliver(c.show)
	c.receiver.AudioTrack(0).Deliver = func(s media.AudioPacket) {
		said := time.Duration(binary.BigEndian.Uint64(s.Data))
		c.sounds = append(c.sounds, sample{said, milliseconds(w.age() - said)})
	}
	w.every(o.from+time.Duration(w.random.IntN(33))*ms, second/30, c.capture)
	if o.sound {
		w.at(w.start.Add(o.from), c.speak)
	}
	return c
}

func (c *simCall) admitSource() {
	scheduler, err := rbe.New(rbe.Config{Clock: &c.clock})
	if err != nil {
		c.t.Fatal(err)
	}
	source, err := scheduler.Admit(rbe.Source[int]{
		Port: rbe.NewPort[int](nil), Program: func(*rbe.Event, int) {}, Rate: rbe.Rate{X: 1, Y: second, D: second}, Cost: ms,
		Adapt: func(rbe.Advice) { c.queue.Overflow(c.now) },
	})
	if err != nil {
		c.t.Fatal(err)
	}
	c.sender.Video(0).ReportOverflow(source[0])
}

func (c *simCall) speak() {
	plan := adapt.PlanAudio(c.plan, c.sender.Video(0).Status(c.now))
	c.plan = plan
	data := make([]byte, plan.Rate.In(plan.Packet))
	binary.BigEndian.PutUint64(data, uint64(c.age()))
	c.sender.Audio(0).Put(data, int(plan.Packet/ms)*48, c.now)
	c.spoken++
	c.transmit()
	c.at(c.now.Add(plan.Packet), c.speak)
}

var fullSize = media.Size{Width: 1280, Height: 720}

func (c *simCall) NeedsKey(size media.Size, plan codec.Plan) bool {
	past := plan.Past
	return past == codec.Lost || past == codec.Discarded && c.anchor < 0 || size != c.encodedSize
}

func (*simCall) NoiseQuantizer() int { return 14 }

func (c *simCall) capture() {
	number, captured := len(c.frames), c.now
	c.frames = append(c.frames, simFrame{captured: c.age()})
	defer c.clock.Advance(0)
	in := adapt.Input{CameraFPS: 30, Wishes: adapt.Wishes{Size: fullSize, FPS: 30, PreferDetail: c.preferDetail}, Grant: adapt.Grant{FPS: adapt.Unlimited}}
	if !c.queue.Offer(c.now, captured, in) {
		return
	}
	f := &c.frames[number]
	f.size, f.refers = c.queue.Plan.Size, c.previous
	plan := c.queue.PlanFrame(c.now, f.size, c)
	key := c.NeedsKey(f.size, plan)
	switch f.quantizer = plan.Quantizer; plan.Past {
	case codec.Sent:
		c.anchor = c.previous
	case codec.Discarded:
		f.refers = c.anchor
	}
	q := float64(f.quantizer)
	busy := 1.0
	if c.busy != nil {
		busy = c.busy(c.age())
	}
	keyBytes := 38000 * math.Exp(-0.032*q)
	length := 17000*math.Exp(-0.057*q) + 50 + 400000*math.Exp(-0.45*q)
	length *= busy * (1 + 0.2*math.Sin(c.age().Seconds()*4)) * math.Exp(0.2*c.random.NormFloat64())
	if key {
		f.refers, c.anchor, length = -1, -1, keyBytes*max(busy, 1)
	} else {
		length = length*math.Pow(float64(number-f.refers), 0.25) + keyBytes*0.04*max(c.sharpness-q, 0)
	}
	c.previous, c.encodedSize, c.sharpness = number, f.size, q
	f.data = make([]byte, max(int(length*adapt.SizeEffect(fullSize, f.size)), 16))
	for i := 0; i < len(f.data); i += 97 {
		f.data[i] = byte(number + i)
	}
	f.data[0] = 1
	if key {
		f.data[0] = 0
	}
	binary.BigEndian.PutUint32(f.data[1:], uint32(number))
	data := f.data
	c.at(c.now.Add(8*ms), func() {
		if c.queue.AcceptOwn(c.now, Frame{Data: data, Key: key}) {
			c.queue.Put(c.now, c.sender.Video(0).NewFrame(c.now, media.VP8, data, key, captured))
		}
		c.transmit()
	})
}

// show also holds every test to the rule that a picture is whole and its reference was shown.
func (c *simCall) show(p media.EncodedFrame) {
	f := &c.frames[binary.BigEndian.Uint32(p.Data[1:])]
	if !bytes.Equal(p.Data, f.data) || f.shown != 0 || f.refers >= 0 && c.frames[f.refers].shown == 0 {
		c.t.Fatalf("the frame captured at %v is damaged, repeated or lacks its reference", f.captured)
	}
	f.shown, f.data = c.age()+3*ms, nil
}

type figures struct {
	delay50, delay95, age50, age95, ageMax float64 // ms
	fps, quantizer, width                  float64
	frozen, dropped                        float64 // per cent
	rate                                   media.Bitrate
	estimate                               media.Bitrate // at the end of the run
	sound95, soundRate                     float64
	sizes                                  int
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func percentile(values []float64, p int) float64 {
	if len(values) == 0 {
		return math.Inf(1)
	}
	slices.Sort(values)
	return math.Round(values[min(len(values)*p/100, len(values)-1)])
}

func (c *simCall) figures(from, to time.Duration) figures {
	var delays, ages, sounds []float64
	var result figures
	var size media.Size
	later := c.age()
	for _, f := range slices.Backward(c.frames) {
		within := f.captured >= from && f.captured < to
		if f.shown != 0 {
			if gap := later - f.shown; within && gap > 183*ms {
				result.frozen += math.Round(1000*gap.Seconds()/(to-from).Seconds()) / 10
			}
			later = f.shown
		}
		if !within {
			continue
		}
		ages = append(ages, milliseconds(later-f.captured))
		if f.shown != 0 {
			delays = append(delays, milliseconds(f.shown-f.captured))
			result.quantizer += float64(f.quantizer)
			result.width += float64(f.size.Width)
			if f.size != size {
				size = f.size
				result.sizes++
			}
		}
	}
	var total float64
	for _, s := range c.arrived {
		if s.at >= from && s.at < to {
			total += s.value
		}
	}
	for _, s := range c.sounds {
		if s.at >= from && s.at < to {
			sounds = append(sounds, s.value)
		}
	}
	shown := float64(len(delays))
	result.dropped = math.Round(1000*c.forth.dropped/c.forth.sent) / 10
	result.delay50, result.delay95 = percentile(delays, 50), percentile(delays, 95)
	result.age50, result.age95, result.ageMax = percentile(ages, 50), percentile(ages, 95), percentile(ages, 100)
	result.fps, result.quantizer, result.width = math.Round(10*shown/(to-from).Seconds())/10, math.Round(result.quantizer/shown), math.Round(result.width/shown)
	result.rate, result.estimate = media.Bytes(total).Per(to-from), c.sender.Video(0).Status(c.now).Rate
	result.sound95, result.soundRate = percentile(sounds, 95), math.Round(float64(len(sounds))/(to-from).Seconds())
	return result
}
