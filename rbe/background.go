package rbe

import "time"

// The range of the time between two events of a background process.
const (
	slowestGap = 10 * time.Millisecond
	fastestGap = time.Microsecond
)

// pacer is the feedback loop of a background process. The rate doubles with each event that finds
// others waiting, and falls by a fifth with each that leaves the queue empty.
type pacer struct {
	events ring[queued]
	gap    time.Duration
	last   instant // when the last event started
	event  Event
	wakeup wakeup
}

func (b *pacer) add(e queued) wakeup {
	if b.events.len() > 0 {
		b.gap = max(b.gap/2, fastestGap)
	}
	b.events.push(e)
	return b.wakeup
}

// due returns when the next event may start, or forever.
func (b *pacer) due() instant {
	if b.events.len() == 0 {
		return forever
	}
	return b.last + b.gap
}

// serveOne runs the next event of a background process. It releases the scheduler's lock meanwhile.
func (p *Process) serveOne(now instant) {
	b, s := p.pacer, p.s
	e := b.events.pop()
	if b.events.len() == 0 {
		b.gap = min(b.gap+b.gap/4, slowestGap)
	}
	b.last, b.event.spent = now, 0
	p.begin(e.slot)
	s.mu.Unlock()
	result := p.call(&b.event, false)
	s.mu.Lock()
	p.end(result, e.arrival, s.now())
}

// serve is the worker of a background process in real time.
func (p *Process) serve() {
	b, s := p.pacer, p.s
	timer := time.NewTimer(forever)
	defer timer.Stop()
	s.mu.Lock()
	for !p.removed {
		now, due := s.now(), b.due()
		if due <= now {
			p.serveOne(now)
			continue
		}
		s.mu.Unlock()
		timer.Reset(due - now)
		select {
		case <-b.wakeup:
		case <-timer.C:
		}
		s.mu.Lock()
	}
	s.mu.Unlock()
}
