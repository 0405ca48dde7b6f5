package source

import (
	"context"
	"sync"
)

// Power is a camera's on/off switch. Its zero value is on.
type Power struct {
	mu        sync.Mutex
	off       bool
	endPeriod context.CancelFunc // ends the period that Await last began
}

// SetOff makes the camera's Run release the device or the connection, or take it up again. Any goroutine may call it,
// and it does not block.
func (p *Power) SetOff(off bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.off != off && p.endPeriod != nil {
		p.endPeriod()
	}
	p.off = off
}

// Await returns a context that lasts while the switch is on. If it is off, Await first calls release and waits.
func (p *Power) Await(ctx context.Context, release func()) context.Context {
	for {
		p.mu.Lock()
		period, endPeriod := context.WithCancel(ctx)
		off := p.off
		p.endPeriod = endPeriod
		p.mu.Unlock()
		if !off || ctx.Err() != nil {
			return period
		}
		release()
		<-period.Done()
	}
}
