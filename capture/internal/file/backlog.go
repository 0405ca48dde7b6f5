package file

import "time"

// backlogDrain detects a standing backlog in an audio pipe, and removes it. Such a backlog is pure delay: it comes
// from a live writer that started first or has a faster clock. It is drained by skipping silent blocks, and by sending
// blocks slightly early, which the receiver's jitter buffer then absorbs.
type backlogDrain struct {
	block       time.Duration // the duration of one block
	elapsed     time.Duration // of the current window
	least, most time.Duration // of the backlog in this window
	excess      time.Duration // still to be drained
}

const (
	backlogWindow   = time.Second
	maxBacklogSwing = 300 * time.Millisecond // the most that a live writer's backlog varies
	quietPeak       = 0.01                   // 40 dB below full scale
)

// skip takes the backlog behind a block and the block's peak level, and reports whether to drop the block.
func (b *backlogDrain) skip(backlog time.Duration, peak float32) bool {
	if b.excess >= b.block && backlog > 0 && peak < quietPeak {
		b.excess -= b.block
		b.elapsed = 0
		return true
	}
	if b.elapsed == 0 {
		b.least, b.most = backlog, backlog
	}
	b.least, b.most = min(b.least, backlog), max(b.most, backlog)
	if b.elapsed = (b.elapsed + b.block) % backlogWindow; b.elapsed == 0 {
		if b.excess = 0; b.most-b.least < maxBacklogSwing {
			b.excess = b.least
		}
	}
	return false
}

// speedUp returns how much earlier than usual the next block should be sent.
func (b *backlogDrain) speedUp() time.Duration {
	gain := min(b.excess, b.block/20)
	b.excess -= gain
	return gain
}
