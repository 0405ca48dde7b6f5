package signal

import (
	"net/netip"
	"sync"
	"time"

	"github.com/confer-rtc/confer/net/port"
)

const (
	// A client may have attemptBurst handshakes pending or failed, and one is forgiven each attemptCost.
	attemptBurst = 40
	attemptCost  = time.Second
	// maxClients bounds the table. When it is full it starts afresh, so that a flood
	// cannot lock everyone out.
	maxClients = 4096
)

// Attempts limits the handshakes that each client may leave unfinished. The zero value is ready.
type Attempts struct {
	mu      sync.Mutex
	cleared map[netip.Prefix]time.Time // when all of each client's attempts will have been forgiven
}

// Begin reports whether the client may try, and counts the attempt against it.
func (a *Attempts) Begin(address netip.Addr, now time.Time) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.cleared == nil || len(a.cleared) >= maxClients {
		a.cleared = map[netip.Prefix]time.Time{}
	}
	client := port.Client(address)
	debt := max(a.cleared[client].Sub(now), 0) + attemptCost
	if debt > attemptBurst*attemptCost {
		return false
	}
	a.cleared[client] = now.Add(debt)
	return true
}

// Succeed takes back an attempt that Begin counted.
func (a *Attempts) Succeed(address netip.Addr) {
	a.mu.Lock()
	defer a.mu.Unlock()
	client := port.Client(address)
	if cleared, ok := a.cleared[client]; ok {
		a.cleared[client] = cleared.Add(-attemptCost)
	}
}
