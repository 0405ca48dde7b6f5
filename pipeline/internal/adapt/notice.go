package adapt

import (
	"fmt"
	"time"
)

const (
	// noticeGap lets a fall through several sizes end before the next line.
	noticeGap = 2 * time.Second
	// A shortage is over after firstCalm without one. Each return doubles that, up to longestCalm.
	firstCalm, longestCalm = FlapWindow, 10 * time.Minute
)

// Shortage decides when the user is told about the processor: once when it runs short, again only for a
// smaller size than they were told of, and once when it has had room for a good while.
type Shortage struct {
	pixels     int // the smallest size that was announced, or zero outside a shortage
	told, seen time.Time
	calm       time.Duration
	fullRate   time.Time // when the full frame rate was last allowed
}

// observe reports whether to tell of the present state.
func (s *Shortage) observe(now time.Time, short bool, pixels int) bool {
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

// Notice returns a line on why video is smaller or slower than wished, or on its recovery, or "" if there is no news.
// in.Grant has the lowest frame rate of any peer, and cost is the encoding time of one frame at the wished size.
func (s *Shortage) Notice(now time.Time, in Input, cost time.Duration) string {
	wish, size, fps := in.Wishes, in.GrantedSize(), min(in.Wishes.FPS, in.Grant.FPS)
	// The rate also dips while a peer moves between two encoders, which is not worth a line.
	if fps >= 0.95*wish.FPS || s.fullRate.IsZero() {
		s.fullRate = now
	}
	short := size != wish.Size || now.Sub(s.fullRate) >= noticeGap
	switch {
	case !s.observe(now, short, size.Pixels()):
		return ""
	case short:
		return fmt.Sprintf("%v at %.0f fps does not fit this processor (%s ms a frame for each peer): sending %v at %.0f fps.",
			wish.Size, wish.FPS, milliseconds(cost), size, fps)
	}
	return fmt.Sprintf("The processor has room again: sending %v at %.0f fps.", size, wish.FPS)
}

// milliseconds keeps a digit of a small cost, which would otherwise read as none.
func milliseconds(d time.Duration) string {
	if d < 3*time.Millisecond {
		return fmt.Sprintf("%.1f", max(d.Seconds()*1000, 0.1))
	}
	return fmt.Sprintf("%.0f", d.Seconds()*1000)
}
