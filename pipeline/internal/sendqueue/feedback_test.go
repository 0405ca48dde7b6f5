package sendqueue

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/net/stream"
)

// slowPeer holds a receiver's transport-wide feedback back, or drops it.
type slowPeer struct {
	*simWire
	simOptions
	held []rtcp.Packet
}

func newSlowPeer(wire *simWire, o simOptions) stream.Wire {
	p := &slowPeer{simWire: wire, simOptions: o}
	if o.feedbackGap != nil {
		p.release()
	}
	return p
}

func (p *slowPeer) release() {
	if len(p.held) > 0 {
		_ = p.simWire.WriteRTCP(p.held) // it never fails
	}
	p.held = nil
	p.w.at(p.w.now.Add(p.feedbackGap()), p.release)
}

func (p *slowPeer) WriteRTCP(packets []rtcp.Packet) error {
	packets = slices.DeleteFunc(slices.Clone(packets), func(packet rtcp.Packet) bool {
		_, isFeedback := packet.(*rtcp.TransportLayerCC)
		muted := p.mute != nil && p.mute(p.w.age())
		if isFeedback && !muted && p.feedbackGap != nil {
			p.held = append(p.held, packet)
		}
		return isFeedback && (muted || p.feedbackGap != nil)
	})
	if len(packets) == 0 {
		return nil
	}
	return p.simWire.WriteRTCP(packets)
}

func each(gap time.Duration) func() time.Duration { return func() time.Duration { return gap } }

func always(time.Duration) bool { return true }

func TestAnyFeedbackIntervalGivesTheFullFrameRate(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, gap := range []time.Duration{33 * ms, 100 * ms, 130 * ms, 160 * ms, 200 * ms, 250 * ms, 500 * ms, second} {
		for name, next := range map[string]func() time.Duration{
			"even":   each(gap),
			"random": func() time.Duration { return gap/2 + time.Duration(random.Int64N(int64(gap))) },
		} {
			for _, plain := range []bool{false, true} {
				c := simulate(t, netsim.Link{}, simOptions{sound: !plain, noRTX: plain, feedbackGap: next}, 12*second)
				f := c.figures(2*second+gap, 12*second)
				check(t, f, f.fps >= 29.5 && f.age95 < 50 && f.rate > mbps, fmt.Sprint("30 fps with ", name, " feedback every ", gap))
			}
		}
	}
}

func TestAbsentFeedbackGivesTheFullFrameRate(t *testing.T) {
	for name, c := range map[string]struct {
		simOptions
		from   time.Duration
		absent bool
	}{
		"never":          {simOptions{mute: always, sound: true}, 2 * second, true},
		"never, no RTX":  {simOptions{mute: always, noRTX: true}, 2 * second, true},
		"no RTCP at all": {simOptions{backLoss: 1, sound: true}, 2 * second, true},
		"not agreed":     {simOptions{reportsOnly: true}, 2 * second, false},
		"late":           {simOptions{mute: func(at time.Duration) bool { return at < 5*second }, sound: true}, 2 * second, false},
		"late and slow":  {simOptions{mute: func(at time.Duration) bool { return at < 5*second }, feedbackGap: each(second)}, 2 * second, false},
		"stopped":        {simOptions{mute: func(at time.Duration) bool { return at > 2*second }, sound: true}, 7 * second, true},
	} {
		call := simulate(t, netsim.Link{Delay: 5 * ms}, c.simOptions, 12*second)
		f := call.figures(c.from, 12*second)
		check(t, f, f.fps >= 29.5 && f.width == 1280 && call.sender.Path(call.now).FeedbackAbsent == c.absent, "30 fps with feedback "+name)
	}
}

func TestAPeerWithLittleFeedbackStillGetsWhatTheLinkCarries(t *testing.T) {
	for seed := range uint64(3) {
		link := steady(0, 25*ms, seed)
		link.Steps = []netsim.Step{{Rate: 2.5 * mbps}, {From: 5 * second, Rate: 600 * kbps}}
		for name, o := range map[string]simOptions{"250 ms": {feedbackGap: each(250 * ms)}, "1 s": {feedbackGap: each(second)}, "none": {mute: always}} {
			// With no window, what was sent after the fall takes up to 15 s to be repaired.
			f := simulate(t, link, o, 45*second).figures(24*second, 45*second)
			check(t, f, f.fps > 20 && f.rate > 350*kbps && (f.age95 < 300 || o.mute != nil && f.age95 < 400), "a short queue on the slow link with feedback "+name)
		}
	}
}

func TestAnOutageIsNotTakenForAPeerWithLittleFeedback(t *testing.T) {
	link := netsim.Link{Delay: 20 * ms, Queue: 2000000, Seed: 1}
	for at := time.Duration(0); at < 20*second; at += 3 * ms {
		if at < 3*second || at > 10*second {
			link.Trace = append(link.Trace, at)
		}
	}
	for name, o := range map[string]simOptions{"confer": {}, "browser": {browser: true}, "slow": {feedbackGap: each(250 * ms)}} {
		w := newWorld(t, link)
		c := w.call(o)
		w.run(4 * second)
		sent := c.sender.Counts().Bytes
		w.every(4*second, 10*ms, func() {
			if c.sender.Path(w.now).FeedbackAbsent {
				t.Fatalf("%s: at %v the feedback counts as absent", name, w.age())
			}
		})
		w.run(10 * second)
		if more := c.sender.Counts().Bytes - sent; more > 5000 || !c.sender.Path(w.now).Stalled {
			t.Errorf("%s: %v went into the outage", name, more)
		}
		w.run(15 * second)
		f := c.figures(13*second, 14*second)
		check(t, f, f.fps > 28, "the call as it was")
	}
}

func TestLossIsRepairedWithoutRTX(t *testing.T) {
	eachTrip(t, func(t *testing.T, oneWay time.Duration, seed uint64) {
		link := steady(2.5*mbps, oneWay, seed)
		link.Loss = 0.03
		c := simulate(t, link, simOptions{sound: true, browser: true, noRTX: true, busy: dancing}, 15*second)
		f, loss := c.figures(5*second, 15*second), c.sender.Path(c.now).Loss
		check(t, f, f.fps >= 28 && f.rate > 1.8*mbps && c.sender.Counts().Keyframes == 1, "the full rate with no more keyframes")
		check(t, f, loss > 0.01 && loss < 0.06, fmt.Sprint("a loss near 3%, not ", loss))
	})
}
