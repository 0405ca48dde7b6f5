package capture

import (
	"context"
	"sync"
)

// power is a camera's switch. Its zero value is on.
type power struct {
	mu  sync.Mutex
	off bool
	end context.CancelFunc // of the spell that await last began
}

func (p *power) set(off bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.off != off && p.end != nil {
		p.end()
	}
	p.off = off
}

// await returns a context that lasts while the switch is on. If it is off, await calls shut and waits.
func (p *power) await(ctx context.Context, shut func()) context.Context {
	for {
		p.mu.Lock()
		spell, end := context.WithCancel(ctx)
		off := p.off
		p.end = end
		p.mu.Unlock()
		if !off || ctx.Err() != nil {
			return spell
		}
		shut()
		<-spell.Done()
	}
}
