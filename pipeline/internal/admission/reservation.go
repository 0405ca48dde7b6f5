package admission

import (
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// ShortDeadline is the response time for audio and packets.
	ShortDeadline = 5 * time.Millisecond
	// relaxedDeadline is the most that it may become where many peers share a lane.
	relaxedDeadline = 4 * ShortDeadline
	// ShortCost is the guess for a small stage until it has been measured, and LeastCost the least
	// that any stage declares.
	ShortCost = 100 * time.Microsecond
	LeastCost = 20 * time.Microsecond
	// rateMargin is reserved beyond a measured rate. Arrivals that outran the reservation by even a
	// little would push their deadlines ever further away.
	rateMargin = 1.05
	// costMargin is declared beyond a measured cost.
	costMargin = 1.2
	// measuredEvents is how many events a cost must rest on, so that one costly event does not set it.
	measuredEvents  = 12
	burstsPerSecond = 30

	// TrafficMargin is reserved beyond the traffic that a stage follows, and idleRate for none.
	TrafficMargin = 1.2
	idleRate      = 5.0
	// What has gone unused for unusedFor is given back, or for reclaimAfter when time is short.
	unusedFor    = 3 * time.Second
	reclaimAfter = time.Second
)

// FrameRate is the reservation for so many frames a second, each due before the next.
func FrameRate(fps float64) rbe.Rate {
	return rbe.Rate{X: 1, Y: adapt.Period(fps * rateMargin), D: adapt.Period(fps)}
}

// PacketRate is the reservation for so many packets a second, which come one at a time.
func PacketRate(perSecond float64) rbe.Rate {
	return rbe.Rate{X: 1, Y: adapt.Period(perSecond), D: ShortDeadline}
}

// BurstRate is the same for packets that come a frame's worth at a time.
func BurstRate(perSecond float64) rbe.Rate {
	x := math.Ceil(perSecond / burstsPerSecond)
	return rbe.Rate{X: int(x), Y: adapt.Period(perSecond / x), D: ShortDeadline}
}

// Specs describes a source and the internal processes after it, with one cost for each.
type Specs func(rate rbe.Rate, costs []time.Duration, advised func(rbe.Advice)) []rbe.Spec

// Single is the Specs of a source with no internal processes. Its Rate, Cost and Adapt are filled in.
func Single[T any](source rbe.Source[T]) Specs {
	return func(rate rbe.Rate, costs []time.Duration, advised func(rbe.Advice)) []rbe.Spec {
		source.Rate, source.Cost, source.Adapt = rate, costs[0], advised
		return []rbe.Spec{source}
	}
}

// Reservation is for stages whose work is not ours to choose: their costs, and perhaps their rate,
// follow what is measured. Once it has been admitted, only the Controller may touch it.
type Reservation struct {
	Specs Specs
	Rate  rbe.Rate
	Costs []time.Duration
	// Short marks stages that carry audio or packets.
	Short bool
	// ForTraffic makes the rate follow the events that come, and Expect takes it from elsewhere. With
	// neither the rate is fixed.
	ForTraffic func(perSecond float64) rbe.Rate
	Expect     func() rbe.Rate

	processes []*rbe.Process
	retry     atomic.Pointer[time.Time]  // after a refusal, nothing is asked before this
	used      time.Time                  // when most of the rate was last in use
	advice    atomic.Pointer[rbe.Advice] // not yet acted on
}

// Background stands for a non-real-time process, which reserves nothing but starts and stops with those that do.
func Background(spec rbe.Spec) *Reservation {
	return &Reservation{Specs: func(rbe.Rate, []time.Duration, func(rbe.Advice)) []rbe.Spec { return []rbe.Spec{spec} }}
}

// Refused reports whether its stages lately took more time than they could be given. A lane may call it.
func (r *Reservation) Refused(now time.Time) bool {
	retry := r.retry.Load()
	return retry != nil && !now.After(*retry)
}

// need is what the reservation should be by the latest measurements, and whether that is a change.
// short says that processor time is scarce.
func (r *Reservation) need(now time.Time, short bool) (rate rbe.Rate, costs []time.Duration, changed bool) {
	rate, costs = r.Rate, slices.Clone(r.Costs)
	var traffic float64
	for i := range costs {
		stats := r.processes[i].Stats()
		if i == 0 {
			traffic = stats.ActualRate
		}
		changed = updateCost(&costs[i], stats) || changed
	}
	advice := r.advice.Swap(nil)
	short = short || advice != nil && advice.Kind == rbe.GiveBack
	switch reserved := rate.PerSecond(); {
	case r.Expect != nil:
		// A fall is taken when it is large, or when the scheduler is short and asks for it.
		if expected := r.Expect(); expected.PerSecond() > reserved*1.03 || expected.PerSecond() < reserved*0.8 || advice != nil || short {
			rate = expected
		}
	case r.ForTraffic == nil:
	case traffic > reserved || advice != nil && advice.Kind == rbe.SpeedUp:
		rate, r.used = r.ForTraffic(TrafficMargin*max(traffic, reserved)), now
	case max(traffic, idleRate) > 0.6*reserved:
		r.used = now
	case now.Sub(r.used) > unusedFor || short && now.Sub(r.used) > reclaimAfter:
		rate = r.ForTraffic(max(TrafficMargin*traffic, idleRate))
	}
	return rate, costs, changed || rate != r.Rate
}

// relax asks for a rate. For audio and packets it starts from the short deadline, and takes the
// scheduler's hint of a longer one: a few milliseconds there cost less than throttling would.
func (r *Reservation) relax(rate rbe.Rate, ask func(rbe.Rate) error) (rbe.Rate, error) {
	if !r.Short {
		return rate, ask(rate)
	}
	rate.D = ShortDeadline
	err := ask(rate)
	if rejection := (*rbe.Rejection)(nil); errors.As(err, &rejection) {
		// Rounding up leaves room for costs that wander.
		if hint := rejection.ShortestResponse.D; hint > 0 && hint < relaxedDeadline {
			rate.D = hint.Truncate(ShortDeadline) + ShortDeadline
			err = ask(rate)
		}
	}
	return rate, err
}

// updateCost brings a declared cost into line with the measured one, if that has moved enough to be worth a renegotiation.
func updateCost(cost *time.Duration, stats rbe.Stats) (changed bool) {
	next := max(time.Duration(float64(stats.MeasuredCost)*costMargin), LeastCost)
	moved := next > *cost*11/10+LeastCost/2 || next < *cost*8/10-LeastCost/2
	if changed = moved && stats.MeasuredCost > 0 && stats.Events >= measuredEvents; changed {
		*cost = next
	}
	return changed
}

func revise(s *rbe.Scheduler, processes []*rbe.Process, rate rbe.Rate, costs []time.Duration) error {
	byProcess := make(map[*rbe.Process]time.Duration, len(costs))
	for i, cost := range costs {
		byProcess[processes[i]] = cost
	}
	return s.Revise(processes[0], rate, byProcess)
}
