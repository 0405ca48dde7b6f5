package mesh

import (
	"errors"
	"time"

	"github.com/confer-rtc/confer/net/signal"
)

// A person's consent to be seen and heard is for the call that they joined. When a room's host has been
// away for long, whatever comes next is another call, so the guest only peeks until the person rejoins.

// What a guest whose consent has lapsed waits for.
const (
	lapsedHostAway = "The host is not here, so your camera and microphone are off until you rejoin"
	lapsedHostHere = "The host is here, and your camera and microphone are off until you rejoin"
)

// elapsed also counts the time for which the machine slept, in which the monotonic clock stands still.
func elapsed(since, now time.Time) time.Duration {
	return max(now.Sub(since), now.Round(0).Sub(since.Round(0)))
}

// watchConsent comes before the line may dial again.
func (g *guest) watchConsent(now time.Time) {
	if !g.asks || g.lapsed {
		return
	}
	if elapsed(g.withHost, now) <= signal.Patience {
		if host := g.pairs[hostID]; host != nil && !host.down(now) {
			g.withHost = now
		}
		return
	}
	if g.line.answers(urgentWait, now) {
		return // a clock was set, or the machine has just woken: the next ping tells which
	}
	g.lapsed, g.pass, g.resume = true, signal.NewSecret(), ""
	g.line.hangUp()
	g.dropAll()
	g.giveUpChat()
	g.events.Lapsed()
	g.wait(lapsedHostAway)
}

func (g *guest) rejoin() error {
	if !g.lapsed {
		return errors.New("there is nothing to rejoin: this end comes back by itself")
	}
	g.lapsed, g.withHost = false, time.Now()
	g.line.hangUp()
	g.wait(waitingForHost)
	return nil
}
