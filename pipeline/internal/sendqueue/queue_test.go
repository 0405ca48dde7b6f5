package sendqueue

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
)

// These tests run in virtual time, so their milliseconds do not depend on the machine.

const (
	kbps = media.Kbps
	mbps = media.Mbps
)

// dancing is footage that can use all of 2.5 Mbit/s.
func dancing(time.Duration) float64 { return 2.2 }

func stepLink(oneWay time.Duration, seed uint64) netsim.Link {
	link := steady(0, oneWay, seed)
	link.Steps = []netsim.Step{{Rate: 2.5 * mbps}, {From: 4 * second, Rate: 0.6 * mbps}, {From: 10 * second, Rate: 2.5 * mbps}}
	return link
}

func simulate(t *testing.T, link netsim.Link, o simOptions, until time.Duration) *simCall {
	w := newWorld(t, link)
	c := w.call(o)
	w.run(until + second)
	return c
}

func check(t *testing.T, f figures, ok bool, want string) {
	t.Helper()
	if !ok {
		t.Errorf("want %s, got %+v", want, f)
	}
}

func eachTrip(t *testing.T, test func(t *testing.T, oneWay time.Duration, seed uint64)) {
	for seed, oneWay := range []time.Duration{2500 * time.Microsecond, 25 * ms, 75 * ms, 150 * ms} {
		t.Run(fmt.Sprint(2*oneWay), func(t *testing.T) { test(t, oneWay, uint64(seed)) })
	}
}

func TestAFallInCapacityCostsFramesAndNotDelay(t *testing.T) {
	eachTrip(t, func(t *testing.T, oneWay time.Duration, seed uint64) {
		for _, browser := range []bool{false, true} {
			c, trip := simulate(t, stepLink(oneWay, seed), simOptions{sound: true, browser: browser, busy: dancing}, 14*second), milliseconds(2*oneWay)
			f := c.figures(1500*ms, 2500*ms)
			check(t, f, f.rate > 2*mbps, "the link's rate two seconds after joining")
			f = c.figures(4*second, 5*second)
			check(t, f, f.fps < 25 && c.queue.Overflows > 0, "overflow to lower the frame rate")
			check(t, f, f.ageMax < 750+5*trip, "no more queue than was in flight at the fall")
			f = c.figures(7*second, 10*second)
			check(t, f, f.age95 < 90+trip/2 && f.fps > 20 && f.rate > 450*kbps, "fresh pictures on the slow link")
			f = c.figures(12500*ms, 13500*ms)
			check(t, f, f.fps >= 29 && f.rate > 2*mbps, "the full rate three seconds after the return")
			if n := c.sender.Counts().Keyframes; n != 1 {
				t.Errorf("%d keyframes", n)
			}
		}
	})
}

func TestRandomLossIsRepairedAndIsNotCongestion(t *testing.T) {
	eachTrip(t, func(t *testing.T, oneWay time.Duration, seed uint64) {
		link := steady(2.5*mbps, oneWay, seed)
		link.Loss = 0.03
		native := simulate(t, link, simOptions{sound: true, backLoss: 0.03, busy: dancing}, 20*second)
		f, plain := native.figures(5*second, 20*second), typical(t, link, simOptions{sound: true, backLoss: 0.03, browser: true, busy: dancing})
		check(t, f, f.fps >= 29 && f.estimate > 1.9*mbps && f.rate > 1.7*mbps && native.sender.Counts().Keyframes == 1, "the full rate with no more keyframes")
		check(t, plain, plain.fps >= 28 && plain.estimate > 1.9*mbps && plain.rate > 1.7*mbps && plain.frozen < 6, "the full rate without FEC")
		check(t, f, f.delay95 < milliseconds(oneWay)+50 && f.frozen < 3, "FEC to spare a round trip")
	})
}

func TestReorderingIsNeitherLossNorCongestion(t *testing.T) {
	link := steady(2.5*mbps, 25*ms, 1)
	link.Jitter = 8 * ms
	c := simulate(t, link, simOptions{busy: dancing}, 15*second)
	f := c.figures(5*second, 15*second)
	check(t, f, f.fps > 29 && f.rate > 1.2*mbps && f.age95 < 90 && c.sender.Counts().Retransmitted < 100, "a full rate and few repairs")
}

func TestAFewEarlyPacketsDoNotMakeTheRestLookQueued(t *testing.T) {
	w := newWorld(t, steady(2.5*mbps, 30*ms, 1))
	w.shortCuts = 0.08
	c := w.call(simOptions{busy: dancing})
	w.run(21 * second)
	f := c.figures(3*second, 20*second)
	check(t, f, f.fps > 29 && f.rate > 2*mbps, "the link's rate")
}

func TestAStillSceneDoesNotPrepareAFlood(t *testing.T) {
	busy := func(at time.Duration) float64 {
		if at < 10*second {
			return 0.002
		}
		return 1
	}
	for _, rate := range []media.Bitrate{500 * kbps, mbps, 2 * mbps} {
		for seed := range uint64(4) {
			f := simulate(t, steady(rate, 25*ms, seed), simOptions{busy: busy}, 13*second).figures(10*second, 13*second)
			check(t, f, f.ageMax < 300, "the first movement to pass")
		}
	}
}

func TestSizeFallsOnlyWhenFramesWouldBePoorAndDoesNotFlap(t *testing.T) {
	link := steady(0, 25*ms, 1)
	link.Steps = []netsim.Step{{Rate: 600 * kbps}, {From: 5 * second, Rate: 140 * kbps}, {From: 40 * second, Rate: 2 * mbps}}
	motion := simulate(t, link, simOptions{}, 46*second)
	link.Steps[1].Rate = 180 * kbps
	detail := simulate(t, link, simOptions{preferDetail: true}, 40*second)
	f := motion.figures(0, 5*second)
	check(t, f, f.width == 1280, "the full size at 600 kbit/s")
	f = motion.figures(10*second, 40*second)
	check(t, f, f.width < 1280 && f.sizes == 1 && f.fps >= 20, "motion to keep one smaller size")
	f = detail.figures(10*second, 40*second)
	check(t, f, f.width == 1280 && f.fps < 15 && f.quantizer <= 42, "detail to give up frames")
	f = motion.figures(45*second, 46*second)
	check(t, f, f.width == 1280, "the full size again")
	f = motion.figures(8*second, 46*second)
	check(t, f, f.ageMax < 300, "no keyframe to hold the picture up")
}

func TestTheCeilingHolds(t *testing.T) {
	f := simulate(t, netsim.Link{}, simOptions{sound: true, ceiling: 800 * kbps}, 10*second).figures(2*second, 10*second)
	check(t, f, f.rate > 700*kbps && f.rate < 830*kbps && f.fps == 30, "800 kbit/s")
}

func TestScarcePacketsAreFewerAndFuller(t *testing.T) {
	link := steady(5*mbps, 25*ms, 1)
	link.PacketRate = 90
	f := simulate(t, link, simOptions{sound: true}, 15*second).figures(6*second, 15*second)
	check(t, f, f.soundRate <= 25 && f.sound95 < 120 && f.rate > 400*kbps && f.age95 < 160, "long packets of sound and full ones of video")
	f = simulate(t, steady(mbps, 25*ms, 1), simOptions{sound: true}, 15*second).figures(6*second, 15*second)
	check(t, f, f.soundRate >= 99, "short packets of sound where only bits are limited")
}

func TestSoundOutlivesVideoWhichResumesByItself(t *testing.T) {
	link := steady(0, 25*ms, 1)
	link.Steps = []netsim.Step{{Rate: mbps}, {From: 3 * second, Rate: 40 * kbps}, {From: 25 * second, Rate: mbps}}
	c := simulate(t, link, simOptions{sound: true}, 35*second)
	f := c.figures(15*second, 25*second)
	check(t, f, f.fps == 0 && f.sound95 < 150 && len(c.sounds) >= c.spoken-5, "all the sound and no video")
	f = c.figures(31*second, 35*second)
	check(t, f, f.fps > 28, "video again")
}

func TestAnOutageLeavesNoBacklog(t *testing.T) {
	for _, dropping := range []bool{false, true} {
		link := netsim.Link{Delay: 20 * ms, Queue: 375000, Seed: 1}
		random := rand.New(rand.NewPCG(1, 1))
		for at := time.Duration(0); at < 20*second; at += time.Duration(random.ExpFloat64() * float64(6*ms)) {
			if at < 5*second || at > 9*second {
				link.Trace = append(link.Trace, at)
			}
		}
		if dropping {
			link.QueueTime = 100 * ms
		}
		c := simulate(t, link, simOptions{}, 13*second)
		f := c.figures(9*second, 10*second)
		check(t, f, f.ageMax < 700 && c.sender.Counts().Discarded > 0, "stale frames to be discarded")
		f = c.figures(11*second, 13*second)
		check(t, f, f.fps > 27 && f.age50 < 70 && f.width == 1280, "the call as it was")
	}
}

func TestReceiverReportsAloneHoldTheRateNearTheLink(t *testing.T) {
	f := simulate(t, steady(1.5*mbps, 25*ms, 1), simOptions{sound: true, browser: true, reportsOnly: true}, 40*second).figures(10*second, 40*second)
	check(t, f, f.rate > mbps && f.age95 < 400 && f.fps > 25, "most of the link and a short queue")
}

func TestAUsableShareBesideTCP(t *testing.T) {
	for _, queue := range []media.Bytes{20000, 93750} {
		for _, callFrom := range []time.Duration{0, 10 * second} {
			link := steady(2.5*mbps, 25*ms, 1)
			link.Queue = queue
			w := newWorld(t, link)
			c, download := w.call(simOptions{sound: true, from: callFrom}), w.bulk(5*second, 40*second)
			w.run(47 * second)
			f := c.figures(20*second, 40*second)
			check(t, f, f.rate > 400*kbps && f.fps > 18 && download.Per(35*second) > 600*kbps, "a share for each")
			f = c.figures(44*second, 46*second)
			check(t, f, f.age95 < 120, "a short queue once the download is over")
		}
	}
}

func TestTwoCallsShareEvenly(t *testing.T) {
	eachTrip(t, func(t *testing.T, oneWay time.Duration, seed uint64) {
		w := newWorld(t, steady(2*mbps, oneWay, seed))
		first, late := w.call(simOptions{sound: true}), w.call(simOptions{sound: true, from: 5 * second})
		w.run(46 * second)
		a, b := first.figures(20*second, 45*second), late.figures(20*second, 45*second)
		check(t, a, a.rate < 1.5*b.rate && b.rate < 1.5*a.rate && a.rate+b.rate > 1.5*mbps, fmt.Sprint("about the other's ", b.rate))
		check(t, a, a.age50 < milliseconds(oneWay)+70, "no standing queue")
	})
}
