package sendqueue

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
)

// typical is the middle one, by age and by time frozen, of three seeds.
func typical(t *testing.T, link netsim.Link, o simOptions) figures {
	var all []figures
	var frozen []float64
	for link.Seed = range uint64(3) {
		f := simulate(t, link, o, 26*second).figures(8*second, 26*second)
		all, frozen = append(all, f), append(frozen, f.frozen)
	}
	slices.SortFunc(all, func(a, b figures) int { return int(a.age95 - b.age95) })
	slices.Sort(frozen)
	all[1].frozen = frozen[1]
	return all[1]
}

func with(link netsim.Link, change func(*netsim.Link)) netsim.Link {
	change(&link)
	return link
}

func TestATokenBucketIsFoundAndKeptFull(t *testing.T) {
	for _, police := range []bool{true, false} {
		for rate, burst := range map[media.Bitrate]media.Bytes{700 * kbps: 20000, 1.4 * mbps: 200000, 2 * mbps: 64000} {
			link := with(steady(rate, 25*ms, 0), func(l *netsim.Link) { l.Burst, l.Police = burst, police })
			f := typical(t, link, simOptions{sound: true, busy: dancing})
			check(t, f, f.age95 < 100 && f.frozen <= 1.5 && f.fps > 28 && f.dropped < 3 && f.rate > 0.8*rate, fmt.Sprint("a live call behind ", rate, ", policed ", police))
		}
	}
}

func TestProbingAFarPolicerSeldomFreezes(t *testing.T) {
	for _, rate := range []media.Bitrate{mbps, 1.8 * mbps} {
		link := with(steady(rate, 180*ms, 0), func(l *netsim.Link) { l.Burst, l.Police = rate.In(100*ms), true })
		f := typical(t, link, simOptions{sound: true})
		check(t, f, f.frozen <= 1.5 && f.rate > 0.8*rate, fmt.Sprint("a probe that costs no picture behind ", rate))
	}
}

func TestAPolicerThatIsFarExceededIsFound(t *testing.T) {
	for _, rate := range []media.Bitrate{200 * kbps, 300 * kbps, 400 * kbps} {
		for seed := range uint64(4) {
			link := with(steady(rate, 25*ms, seed), func(l *netsim.Link) { l.Burst, l.Police = 5000, true })
			f := simulate(t, link, simOptions{sound: true, busy: dancing}, 10*second).figures(5*second, 10*second)
			check(t, f, f.fps > 20 && f.age95 < 250, fmt.Sprint("a live call behind ", rate))
		}
	}
}

func TestAPolicersRateIsLeftWhenItIsGone(t *testing.T) {
	link := with(steady(mbps, 25*ms, 1), func(l *netsim.Link) {
		l.Burst, l.Police, l.Steps = 30000, true, append(l.Steps, netsim.Step{From: 8 * second, Rate: 10 * mbps})
	})
	f := simulate(t, link, simOptions{busy: dancing}, 30*second).figures(26*second, 30*second)
	check(t, f, f.rate > 2.2*mbps, "the ceiling")
}

func TestLossWaitsForNoRoundTrip(t *testing.T) {
	for _, oneWay := range []time.Duration{25 * ms, 200 * ms} {
		for _, loss := range []float64{0.01, 0.06} {
			f := typical(t, with(steady(3*mbps, oneWay, 0), func(l *netsim.Link) { l.Loss = loss }), simOptions{})
			check(t, f, f.age95 < milliseconds(oneWay)+40 && f.frozen <= 1.5 && f.fps > 29 && f.quantizer < 38, fmt.Sprint("no waits at ", oneWay, " and ", loss))
		}
	}
}

func TestLossThatBeginsLaterIsNoPolicer(t *testing.T) {
	for seed := range uint64(4) {
		link := steady(2.5*mbps, 25*ms, seed)
		w := newWorld(t, link)
		c := w.call(simOptions{busy: dancing})
		w.run(20 * second)
		link.Loss = 0.04
		c.forth.path = netsim.NewPath(link, w.start)
		w.run(31 * second)
		f := c.figures(22*second, 30*second)
		check(t, f, f.estimate > 1.9*mbps && f.rate > 1.5*mbps, "the link's rate")
	}
}

func TestAFadeCostsLittleMoreThanItself(t *testing.T) {
	for oneWay, most := range map[time.Duration]struct{ age, frozen float64 }{10 * ms: {110, 1.5}, 30 * ms: {130, 1.5}, 120 * ms: {250, 3}} {
		link := with(steady(5*mbps, oneWay, 0), func(l *netsim.Link) { l.Fades = netsim.GilbertModel{Gap: 1200 * ms, Length: 40 * ms} })
		f := typical(t, link, simOptions{})
		check(t, f, f.age95 < most.age && f.frozen <= most.frozen && f.fps > 29, fmt.Sprint("short gaps at ", oneWay))
	}
}

func TestOverflowsBesideTCPAreMendedAndTCPKeepsItsShare(t *testing.T) {
	var frozen float64
	for seed := range uint64(3) {
		w := newWorld(t, with(steady(4*mbps, 20*ms, seed), func(l *netsim.Link) { l.Queue = 75000 }))
		c, upload := w.call(simOptions{busy: dancing}), w.bulk(5*second, 30*second)
		w.run(31 * second)
		f := c.figures(10*second, 30*second)
		frozen += f.frozen / 3
		check(t, f, f.age95 < 195 && f.rate > 1.2*mbps && upload.Per(25*second) > 1.8*mbps, "the queue's delay and no more")
	}
	if frozen > 1.5 {
		t.Errorf("frozen for %.1f%% of the time", frozen)
	}
}

func TestBitsThatShowNothingAreNotSent(t *testing.T) {
	still := simulate(t, steady(2.5*mbps, 25*ms, 1), simOptions{}, 10*second).figures(4*second, 10*second)
	busy := simulate(t, steady(2.5*mbps, 25*ms, 1), simOptions{busy: dancing}, 10*second).figures(4*second, 10*second)
	check(t, still, still.rate < 1.8*mbps && still.quantizer < 24 && still.age50 < busy.age50-5 && busy.rate > 2*mbps, fmt.Sprint("fewer bits and less delay than ", busy))
}

func TestFramesAreSmallerWherePacketsAreLost(t *testing.T) {
	link := steady(2.5*mbps, 25*ms, 0)
	whole := typical(t, link, simOptions{busy: dancing})
	lossy := typical(t, with(link, func(l *netsim.Link) { l.Loss = 0.03 }), simOptions{busy: dancing})
	check(t, lossy, lossy.age95 < whole.age95-3, fmt.Sprint("less delay, FEC and all, than ", whole))
}
