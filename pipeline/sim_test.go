package pipeline

import (
	"bytes"
	"cmp"
	"container/heap"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/vp8"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/net/stream"
)

// A world runs the real policy, sender, congestion control and receiver over an emulated link in
// virtual time. Only the codec is a model, fitted to libvpx on a noisy 720p camera.
type world struct {
	t      *testing.T
	start  time.Time
	now    time.Time
	agenda agenda
	order  int
	random *rand.Rand
	link   netsim.Link
	out    *netsim.Path
	// shortCuts is the share of packets that find the link empty and skip its delay.
	shortCuts float64
}

type appointment struct {
	at    time.Time
	order int
	do    func()
}

type agenda []appointment

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	return a[i].at.Before(a[j].at) || a[i].at.Equal(a[j].at) && a[i].order < a[j].order
}
func (a *agenda) Push(x any) { *a = append(*a, x.(appointment)) }
func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}

const (
	ms     = time.Millisecond
	second = time.Second
)

func newWorld(t *testing.T, link netsim.Link) *world {
	start := time.Unix(1_800_000_000, 0)
	return &world{t: t, start: start, now: start, link: link, out: netsim.NewPath(link, start), random: rand.New(rand.NewPCG(link.Seed, 1))}
}

func steady(rate media.Bitrate, oneWay time.Duration, seed uint64) netsim.Link {
	return netsim.Link{Delay: oneWay, Steps: []netsim.Step{{Rate: rate}}, Queue: 93750, Seed: seed}
}

func (w *world) at(t time.Time, do func()) {
	w.order++
	heap.Push(&w.agenda, appointment{t, w.order, do})
}

func (w *world) every(from, interval time.Duration, do func()) {
	w.at(w.start.Add(from), func() {
		do()
		w.every(from+interval, interval, do)
	})
}

func (w *world) run(until time.Duration) {
	for w.agenda[0].at.Before(w.start.Add(until)) {
		next := heap.Pop(&w.agenda).(appointment)
		w.now = next.at
		next.do()
	}
}

func (w *world) age() time.Duration { return w.now.Sub(w.start) }

// alarm calls do at the time last set.
func (w *world) alarm(do func()) func(time.Time) {
	var set time.Time
	return func(t time.Time) {
		if t.IsZero() || t.Equal(set) {
			return
		}
		set = t
		w.at(t, func() {
			if t.Equal(set) {
				set = time.Time{}
				do()
			}
		})
	}
}

type simWire struct {
	w    *world
	path *netsim.Path
	last time.Time
	rtp  func([]byte)
	rtcp func([]rtcp.Packet)
}

func (s *simWire) WriteRTP(h *rtp.Header, payload []byte) error {
	data, err := rtp.Packet{Header: *h, Payload: payload}.Marshal()
	if err != nil {
		s.w.t.Fatal(err)
	}
	if at, ok := s.path.Send(s.w.now, media.Bytes(len(data)+44)); ok {
		if s.w.random.Float64() < s.w.shortCuts && s.last.Before(s.w.now.Add(s.w.link.Delay)) {
			at = s.w.now
		}
		s.last = at
		s.w.at(at, func() { s.rtp(data) })
	}
	return nil
}

func (s *simWire) WriteRTCP(packets []rtcp.Packet) error {
	data, err := rtcp.Marshal(packets)
	if err == nil {
		packets, err = rtcp.Unmarshal(data)
	}
	if err != nil {
		s.w.t.Fatal(err)
	}
	if at, ok := s.path.Send(s.w.now, media.Bytes(len(data)+48)); ok {
		s.w.at(at, func() { s.rtcp(packets) })
	}
	return nil
}

type simOptions struct {
	from                        time.Duration
	sound, browser, reportsOnly bool
	preferDetail, noScaling     bool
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
	policy   policy
	sender   *stream.Sender
	receiver *stream.Receiver
	transmit func()
	frames   []simFrame
	arrived  []sample // bytes
	sounds   []sample // delay in ms
	spoken   int

	previous, anchor int
	encodedSize      media.Size
	sharpness        float64
}

func (w *world) call(o simOptions) *simCall {
	c := &simCall{world: w, simOptions: o, previous: -1, anchor: -1}
	track := stream.Track{Send: true, Receive: true, PayloadType: 96, SSRC: 1, TransportSequence: 3, CaptureTime: 4, PlayoutDelay: 5, MIDExtension: 6, MID: "1"}
	if o.reportsOnly {
		track.TransportSequence = 0
	}
	terms := stream.Terms{Video: track, Audio: track, RTX: 97, RepairSSRC: 2, Parity: 98, ParitySSRC: 4, QuickFeedback: !o.browser, CNAME: "sim"}
	terms.Audio.PayloadType, terms.Audio.SSRC = 111, 3
	if o.browser {
		terms.Parity, terms.ParitySSRC = 0, 0 // as with Firefox
	}
	if o.noRTX {
		terms.RTX, terms.RepairSSRC = 0, 0
	}
	if o.ceiling == 0 {
		o.ceiling = DefaultMaxBitrate
	}
	forth := &simWire{w: w, path: w.out}
	back := &simWire{w: w, path: netsim.NewPath(netsim.Link{Delay: w.link.Delay, Loss: o.backLoss, Seed: w.link.Seed}, w.start)}
	c.sender = stream.NewSender(terms, forth, o.ceiling, w.random, w.start.Add(o.from))
	c.receiver = stream.NewReceiver(terms, newSlowPeer(back, o), w.start.Add(o.from))
	c.policy = policy{preferDetail: o.preferDetail, noScaling: o.noScaling, granted: unlimited}
	c.policy.connect(c.sender)

	var respond func()
	setTransmit, setRespond := w.alarm(func() { c.transmit() }), w.alarm(func() { respond() })
	c.transmit = func() { setTransmit(c.sender.Transmit(w.now)) }
	respond = func() { setRespond(c.receiver.Respond(w.now, cmp.Or(c.sender.RoundTrip(), assumedTrip))) }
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
	c.receiver.Picture = c.show
	c.receiver.Sound = func(s media.CodedSound) {
		said := time.Duration(binary.BigEndian.Uint64(s.Data))
		c.sounds = append(c.sounds, sample{said, milliseconds(w.age() - said)})
	}
	w.every(o.from+time.Duration(w.random.IntN(33))*ms, second/30, c.capture)
	if o.sound {
		w.at(w.start.Add(o.from), c.speak)
	}
	return c
}

func (c *simCall) speak() {
	plan := planSound(c.policy.sound, c.sender.Status(c.now))
	c.policy.sound = plan
	data := make([]byte, plan.rate.In(plan.packet))
	binary.BigEndian.PutUint64(data, uint64(c.age()))
	c.sender.PutSound(data, int(plan.packet/ms)*48, c.now)
	c.spoken++
	c.transmit()
	c.at(c.now.Add(plan.packet), c.speak)
}

var fullSize = media.Size{Width: 1280, Height: 720}

func (c *simCall) capture() {
	number, captured := len(c.frames), c.now
	c.frames = append(c.frames, simFrame{captured: c.age()})
	if !c.policy.offer(c.now, captured, feed{size: fullSize, cameraFPS: 30, fps: 30}) {
		return
	}
	f, past := &c.frames[number], c.policy.past(c.now)
	f.size, f.refers = c.policy.size, c.previous
	switch past {
	case vp8.Sent:
		c.anchor = c.previous
	case vp8.Discarded:
		f.refers = c.anchor
	}
	key := past == vp8.Lost || f.refers < 0 || f.size != c.encodedSize
	f.quantizer = c.policy.quantizer.next(f.size, c.policy.budget, key)
	q := float64(f.quantizer)
	busy := 1.0
	if c.busy != nil {
		busy = c.busy(c.age())
	}
	keyBytes := 38000 * math.Exp(-0.032*q)
	length := 26000*math.Exp(-0.07*q) + 300 + 200000*math.Exp(-0.26*q)
	length *= busy * (1 + 0.3*math.Sin(c.age().Seconds()*4)) * math.Exp(0.12*c.random.NormFloat64())
	if key {
		f.refers, c.anchor, length = -1, -1, keyBytes*max(busy, 1)
	} else {
		length = length*math.Pow(float64(number-f.refers), 0.25) + keyBytes*0.04*max(c.sharpness-q, 0)
	}
	c.previous, c.encodedSize, c.sharpness = number, f.size, q
	f.data = make([]byte, max(int(length*sizeEffect(fullSize, f.size)), 16))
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
		c.policy.quantizer.encoded(media.Bytes(len(data)), key)
		c.policy.put(c.now, stream.Packetize(data, key, captured), key)
		c.transmit()
	})
}

// show also holds every test to the rule that a picture is whole and its reference was shown.
func (c *simCall) show(p media.CodedPicture) {
	f := &c.frames[binary.BigEndian.Uint32(p.Data[1:])]
	if !bytes.Equal(p.Data, f.data) || f.shown != 0 || f.refers >= 0 && c.frames[f.refers].shown == 0 {
		c.t.Fatalf("the frame captured at %v is damaged, repeated or lacks its reference", f.captured)
	}
	f.shown, f.data = c.age()+3*ms, nil
}

type figures struct {
	delay50, delay95, age50, age95, ageMax float64 // ms
	fps, quantizer, width                  float64
	rate                                   media.Bitrate
	sound95, soundRate                     float64
	sizes                                  int
}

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
		if f.shown != 0 {
			later = f.shown
		}
		if f.captured < from || f.captured >= to {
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
	result.delay50, result.delay95 = percentile(delays, 50), percentile(delays, 95)
	result.age50, result.age95, result.ageMax = percentile(ages, 50), percentile(ages, 95), percentile(ages, 100)
	result.fps, result.quantizer, result.width = math.Round(10*shown/(to-from).Seconds())/10, math.Round(result.quantizer/shown), math.Round(result.width/shown)
	result.rate = media.Bytes(total).Per(to - from)
	result.sound95, result.soundRate = percentile(sounds, 95), math.Round(float64(len(sounds))/(to-from).Seconds())
	return result
}

// bulk adds a TCP download that fills the bottleneck's queue until it loses a packet, and returns the
// bytes that it has delivered. It grows like CUBIC (RFC 9438), or like Reno where that is quicker.
func (w *world) bulk(from, to time.Duration) *media.Bytes {
	const segment = 1500
	var delivered media.Bytes
	window, reno, peak, flying := 10.0, 0.0, 0.0, 0.0
	var cut time.Time
	var send func()
	send = func() {
		for ; flying < window && w.age() < to; flying++ {
			sent := w.now
			at, ok := w.out.Send(sent, segment)
			if !ok {
				at = sent.Add(w.link.Delay + w.link.Steps[0].Rate.Time(w.link.Queue))
			}
			w.at(at.Add(w.link.Delay), func() {
				flying--
				switch {
				case !ok && sent.After(cut):
					peak, window, cut = window, max(window*0.7, 2), w.now
					reno = window
				case ok && peak == 0:
					window++
				case ok:
					reno += 0.53 / window
					window = max(reno, peak+0.4*math.Pow(w.now.Sub(cut).Seconds()-math.Cbrt(peak*0.3/0.4), 3))
				}
				if ok {
					delivered += segment
				}
				send()
			})
		}
	}
	w.at(w.start.Add(from), send)
	return &delivered
}
