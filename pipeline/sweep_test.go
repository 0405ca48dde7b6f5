package pipeline

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
)

var sweptPaths = flag.Uint64("paths", 5, "how many random paths TestRandomPaths tries")

// randomPath takes the kinds in turn. frozen is the share of the time that its kind may freeze.
func randomPath(seed uint64) (kind string, link netsim.Link, frozen float64) {
	random := rand.New(rand.NewPCG(seed, 1))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	lasting := func(low, high float64) time.Duration { return time.Duration(between(low, high)) * ms }
	rate := media.Bitrate(between(400, 3000)) * media.Kbps
	link = netsim.Link{Seed: seed, Delay: lasting(5, 200), Steps: []netsim.Step{{Rate: rate}}, Queue: rate.In(lasting(150, 1000))}
	switch kind, frozen = []string{"policer", "shaper", "loss", "fades", "holds"}[seed%5], 0.04; kind {
	case "policer", "shaper":
		link.Burst, link.Police = rate.In(lasting(100, 1000)), kind == "policer"
	case "loss":
		link.Loss = between(0.003, 0.06)
	case "fades": // on a narrow or long path, mending a fade takes as long as a freeze
		link.Fades, frozen = netsim.GilbertModel{Gap: lasting(1000, 3000), Length: lasting(15, 50)}, 0.1
	case "holds":
		link.Holds, link.Reorder, link.ReorderDelay = netsim.GilbertModel{Gap: lasting(80, 300), Length: lasting(10, 25)}, 0.005, 15*ms
	}
	return kind, link, frozen
}

// TestRandomPaths holds whole calls to loose bounds, which catch a collapse and not a small loss.
func TestRandomPaths(t *testing.T) {
	const warmUp, span = 6 * second, 12 * second
	for seed := range *sweptPaths {
		kind, link, mayFreeze := randomPath(seed)
		t.Run(fmt.Sprint(kind, seed), func(t *testing.T) {
			inVirtualTime(t, func(w *world) {
				config := sending("tone", media.Size{Width: 640, Height: 360})
				viewer := w.audience(w.open(withCodec(config, []string{"h264", "vp8"}[seed%2])), link)[0]
				w.runUntil(warmUp + span)
				var delays []time.Duration
				var frozen float64
				for i, s := range viewer.shown[1:] {
					if gap := s.at.Sub(viewer.shown[i].at); s.at.Sub(w.start) > warmUp {
						if delays = append(delays, s.at.Sub(s.captured)-link.Delay); gap > 183*ms {
							frozen += gap.Seconds() / span.Seconds()
						}
					}
				}
				slices.Sort(delays)
				fps, _ := viewer.seen(span)
				delay := delays[len(delays)*3/4]
				w.t.Logf("%.0f fps, %.1f%% frozen and %v of delay above the path's, on %+v", fps, 100*frozen, delay, link)
				if fps < 24 || frozen > mayFreeze || delay > 100*ms {
					w.t.Fail()
				}
			})
		})
	}
}
