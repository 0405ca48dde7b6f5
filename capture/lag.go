package capture

import "time"

// lagWatch finds a backlog that neither grows nor drains. That is a live writer which began before
// we did or has a faster clock, and its backlog is pure delay. Shortening pauses removes it, and so
// does sending a little early, for the receiver gives back a delay that it does not need.
type lagWatch struct {
	block       time.Duration // the length of one
	watched     time.Duration
	least, most time.Duration // of the backlog in this window
	excess      time.Duration
}

const (
	lagWindow = time.Second
	lagSwing  = 300 * time.Millisecond // the most that a live writer's backlog varies
	quietPeak = 0.01                   // 40 dB below full scale
)

// skip is told the backlog behind each block and the block's peak, and says whether to leave it out.
func (l *lagWatch) skip(backlog time.Duration, peak float32) bool {
	if l.excess >= l.block && backlog > 0 && peak < quietPeak {
		l.excess -= l.block
		l.watched = 0
		return true
	}
	if l.watched == 0 {
		l.least, l.most = backlog, backlog
	}
	l.least, l.most = min(l.least, backlog), max(l.most, backlog)
	if l.watched = (l.watched + l.block) % lagWindow; l.watched == 0 {
		if l.excess = 0; l.most-l.least < lagSwing {
			l.excess = l.least
		}
	}
	return false
}

// hurry returns how much sooner than usual the next block should go.
func (l *lagWatch) hurry() time.Duration {
	gain := min(l.excess, l.block/20)
	l.excess -= gain
	return gain
}
