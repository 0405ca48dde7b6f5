package congestion

import (
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const ms = time.Millisecond

var zero = time.Unix(1000, 0)

// frames sends bursts of four packets over a link of the given rate and 20 ms each way.
func frames(c *Controller, now time.Time, count int, link media.Bitrate) time.Time {
	for range count {
		var arrivals []PacketResult
		for i := range 4 {
			at := now.Sub(zero) + 20*ms + link.Time(media.Bytes(i+1)*1200)
			arrivals = append(arrivals, PacketResult{Sequence: c.OnSent(now, 1200, i > 0), At: at + time.Hour})
		}
		c.OnTWCC(now.Add(40*ms), arrivals)
		now = now.Add(40 * ms)
	}
	return now
}

func TestRateStaysUnderTheCapacityAcrossAWrapOfNumbers(t *testing.T) {
	c := New(10*media.Mbps, zero)
	now := frames(c, zero, 20000, 1200*media.Kbps)
	if rate := c.Rate(now); rate < 1000*media.Kbps || rate > 1100*media.Kbps {
		t.Errorf("on a link of 1.2 Mbit/s the rate is %v", rate)
	}
}

func TestRateStaysNearWhatWasTried(t *testing.T) {
	c := New(100*media.Mbps, zero)
	now := frames(c, zero, 500, 100*media.Mbps)
	if rate := c.Rate(now); rate > 2*media.Mbps {
		t.Errorf("sending under 1 Mbit/s raised the rate to %v", rate)
	}
}

func TestWindowShutsInAStallAndAnyLaterArrivalOpensIt(t *testing.T) {
	c := New(10*media.Mbps, zero)
	now, sent := frames(c, zero, 100, 1200*media.Kbps), 0
	for ; c.WindowOpen(now); sent++ {
		c.OnSent(now, 1200, false)
	}
	if sent < 4 || sent > 25 || c.Stalled(now) || !c.Stalled(now.Add(time.Second)) {
		t.Fatalf("the window took %d packets; stalled %v, then %v", sent, c.Stalled(now), c.Stalled(now.Add(time.Second)))
	}
	now = now.Add(time.Second)
	c.OnTWCC(now.Add(40*ms), []PacketResult{{Sequence: c.OnSent(now, 60, false), At: now.Sub(zero) + 20*ms + time.Hour}})
	if !c.WindowOpen(now) || c.Stalled(now) {
		t.Error("the probe's feedback did not settle the packets before it")
	}
}

func TestWindowWaitsForAPeerThatReportsOnlyEveryTwentyPackets(t *testing.T) {
	c, now := New(200*media.Kbps, zero), zero
	for range 20 {
		var arrivals []PacketResult
		for len(arrivals) < 21 {
			if now = now.Add(50 * ms); !c.WindowOpen(now) || c.Stalled(now) {
				t.Fatalf("after %d packets it waits for a report that cannot come", len(arrivals))
			}
			arrivals = append(arrivals, PacketResult{Sequence: c.OnSent(now, 1000, false), At: now.Sub(zero)})
		}
		c.OnTWCC(now.Add(ms), arrivals)
	}
}

func TestReportedLossLowersTheRate(t *testing.T) {
	for lost, lower := range map[float64]bool{0.03: false, 0.3: true} {
		c := New(10*media.Mbps, zero)
		now := frames(c, zero, 100, 5*media.Mbps)
		before := c.Rate(now)
		c.OnReceiverReport(now, lost, 40*ms)
		if after := c.Rate(now); after < before != lower {
			t.Errorf("a report of %.0f%% loss took the rate from %v to %v", 100*lost, before, after)
		}
	}
}

func TestPacerSpreadsOnlyWhatTheLinkCannotTakeAtOnce(t *testing.T) {
	for link, paced := range map[media.Bitrate]bool{1200 * media.Kbps: true, 200 * media.Mbps: false} {
		c := New(2500*media.Kbps, zero)
		now := frames(c, zero, 100, link)
		for range 20 {
			c.OnSent(now, 1200, true)
		}
		if c.NextSend().After(now) != paced {
			t.Errorf("on %v the next packet waits %v", link, c.NextSend().Sub(now))
		}
	}
}

func TestFeedbackAllocatesNothing(t *testing.T) {
	c, now, arrivals := New(media.Mbps, zero), zero, make([]PacketResult, 1)
	if n := testing.AllocsPerRun(1000, func() {
		now = now.Add(10 * ms)
		arrivals[0] = PacketResult{Sequence: c.OnSent(now, 1200, true), At: now.Sub(zero)}
		c.OnTWCC(now, arrivals)
	}); n != 0 {
		t.Errorf("%v allocations for each packet", n)
	}
}

func TestARepeatedPacketIsALossAndItsCopyIsNoDelay(t *testing.T) {
	c := New(10*media.Mbps, zero)
	now := frames(c, zero, 100, 1200*media.Kbps)
	rate, rtt := c.Rate(now), c.RTT()
	lost := c.OnSent(now, 1200, false)
	now = now.Add(300 * ms)
	copies := 0
	for ; c.WindowOpen(now) && copies < 100; copies++ {
		c.OnResent(now, lost, 1200)
	}
	c.OnTWCC(now.Add(40*ms), []PacketResult{{Sequence: lost, At: now.Sub(zero) + 20*ms + time.Hour}})
	if copies > 25 || c.Loss() == 0 || c.Rate(now) != rate || c.RTT() != rtt {
		t.Errorf("the window took %d copies; loss %v, rate %v, round trip %v", copies, c.Loss(), c.Rate(now), c.RTT())
	}
	if now = frames(c, now, 1, 1200*media.Kbps); !c.WindowOpen(now) {
		t.Error("the copies stayed in flight")
	}
}

func TestOneStalledPairIsNoSlowLink(t *testing.T) {
	c := New(10*media.Mbps, zero)
	c.OnTWCC(zero.Add(200*ms), []PacketResult{{Sequence: c.OnSent(zero, 700, false)}, {Sequence: c.OnSent(zero, 700, true), At: 150 * ms}})
	if rate := c.Rate(zero.Add(200 * ms)); rate < 500*media.Kbps {
		t.Errorf("the rate is %v", rate)
	}
}
