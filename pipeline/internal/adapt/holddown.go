package adapt

import "time"

// HoldDown is a hold-down timer: a condition must last before it is acted on. The zero value is not running.
type HoldDown struct {
	since time.Time // when the condition became true, or zero
}

// Elapsed notes the condition, and reports whether it has been true for at least wait.
func (h *HoldDown) Elapsed(now time.Time, condition bool, wait time.Duration) bool {
	if !condition {
		h.since = time.Time{}
	} else if h.since.IsZero() {
		h.since = now
	}
	return condition && now.Sub(h.since) >= wait
}
