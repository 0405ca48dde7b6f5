package admission

import (
	"fmt"
	"time"
)

const (
	// noticeGap lets a fall through several sizes end before the next line.
	noticeGap = 2 * time.Second
	// A shortage is over after firstCalm without one. Each return doubles that, up to longestCalm.
	firstCalm, longestCalm = regret, 10 * time.Minute
)

// shortage decides when the person hears of the processor: once when it runs short, again only for a
// smaller picture than they were told of, and once when it has had room for a good while.
type shortage struct {
	pixels     int // the fewest that were told of, or zero outside a shortage
	told, seen time.Time
	calm       time.Duration
	fullRate   time.Time // when that was last allowed
}

// observe reports whether to tell of the present state.
func (s *shortage) observe(now time.Time, short bool, pixels int) bool {
	switch {
	case !short:
		if s.pixels == 0 || now.Sub(s.seen) < s.calm {
			return false
		}
		pixels = 0
	case s.pixels == 0:
		if s.calm = min(2*s.calm, longestCalm); now.Sub(s.told) > longestCalm {
			s.calm = firstCalm
		}
		s.seen = now
	default:
		if s.seen = now; pixels >= s.pixels || now.Sub(s.told) < noticeGap {
			return false
		}
	}
	s.pixels, s.told = pixels, now
	return true
}

// explain says in one line why the pictures are smaller or slower, and when they no longer are.
func (c *Controller) explain(now time.Time) {
	if len(c.videos) == 0 {
		return
	}
	f := c.videos[0].Feed()
	size, fps := f.Largest(), f.FPS
	var cost time.Duration
	for _, v := range c.videos {
		fps, cost = min(fps, v.Allowed()), max(cost, v.share.at(f.Size).encode)
	}
	// The rate also dips while a peer moves between two encoders, which is not worth a line.
	if fps >= 0.95*f.FPS || c.shortage.fullRate.IsZero() {
		c.shortage.fullRate = now
	}
	short := size != f.Size || now.Sub(c.shortage.fullRate) >= noticeGap
	switch {
	case !c.shortage.observe(now, short, size.Pixels()):
	case short:
		c.notice(fmt.Sprintf("%v at %.0f fps does not fit this processor (%s ms a frame for each peer): sending %v at %.0f fps.",
			f.Size, f.FPS, milliseconds(cost), size, fps))
	default:
		c.notice(fmt.Sprintf("The processor has room again: sending %v at %.0f fps.", size, f.FPS))
	}
}

// milliseconds keeps a digit of a small cost, which would otherwise read as none.
func milliseconds(d time.Duration) string {
	if d < 3*time.Millisecond {
		return fmt.Sprintf("%.1f", max(d.Seconds()*1000, 0.1))
	}
	return fmt.Sprintf("%.0f", d.Seconds()*1000)
}
