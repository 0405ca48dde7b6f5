package mesh

import (
	"errors"
	"time"

	"github.com/confer-rtc/confer/net/signal"
)

// A person consents to be seen and heard only in the call that they joined. When a room's host has been away for
// long, the next call counts as another. So the guest only polls for the host (Peek) until the person rejoins.

// What a guest whose consent has lapsed waits for.
const (
	lapsedHostAway = "The host is not here, so your camera and microphone are off until you rejoin"
	lapsedHostHere = "The host is here, and your camera and microphone are off until you rejoin"
)

// watchConsent must run before signalling dials again, or a lapsed guest would join once more.
func (g *guest) watchConsent(now time.Time) {
	switch host := g.pairs[hostID]; {
	case !g.asks || g.lapsed:
	case now.Sub(g.withHost) > signal.Patience:
		g.lapse(lapsedHostAway)
	case host != nil && !host.down(now):
		g.withHost = now
	}
}

func (g *guest) lapse(reason string) {
	g.lapsed, g.returning, g.pass, g.resume = true, false, signal.NewSecret(), ""
	g.signalling.hangUp()
	g.dropAll()
	g.giveUpChat()
	g.events.Lapsed()
	g.wait(reason)
}

func (g *guest) rejoin() error {
	if !g.lapsed {
		return errors.New("there is nothing to rejoin: this end comes back by itself")
	}
	g.lapsed, g.withHost = false, g.now()
	g.signalling.hangUp()
	g.wait(waitingForHost)
	return nil
}
