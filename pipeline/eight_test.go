package pipeline

import (
	"testing"
	"time"

	"github.com/confer-rtc/confer/net/netsim"
)

// party joins ends that all send and show, each to every other, and returns the first refusal.
func (w *world) party(people int, cost time.Duration) error {
	for range people {
		config := costing(sending("tone", medium), &cost)
		config.VideoOut = "/dev/null"
		newcomer := w.open(config)
		for _, other := range w.ends[:newcomer.id-1] {
			if err := w.join(other, newcomer, netsim.Link{Delay: 20 * ms}); err != nil {
				return err
			}
			other.isShown(newcomer, thumbnail)
			newcomer.isShown(other, thumbnail)
		}
		w.runUntil(time.Since(w.start) + 100*ms)
	}
	return nil
}

func TestEightFitWherePicturesAreShownSmall(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		if err := w.party(8, 200*ms); err != nil { // 46 ms for a whole frame
			w.t.Fatal(err)
		}
		w.runUntil(3 * second)
		for _, e := range w.ends {
			if fps, _ := e.seen(second); fps < 7*29 || e.gets() != 240 || e.encoders() > 2 || len(e.lines()) > 0 {
				w.t.Errorf("end %d shows %.0f pictures a second, %d wide, runs %d encoders and said %q", e.id, fps, e.gets(), e.encoders(), e.lines())
			}
		}
	})
}
