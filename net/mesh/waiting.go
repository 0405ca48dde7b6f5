package mesh

import (
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/confer-rtc/confer/net/signal"
)

// What a guest who is not in the call waits for.
const (
	waitingAtDoor  = "Waiting for the host to let you in"
	waitingForHost = "Waiting for the host to open the room"
)

const (
	// noPathAfter is how long a guest tries for its first connection to the host.
	noPathAfter = 20 * time.Second
	// crashedAfter is how long the host's port may refuse connections, with signalling and media down, before it counts as crashed.
	crashedAfter = 5 * time.Second
	// absentRetry is the time between attempts to reach a room's host, who may be away for days.
	absentRetry = 2 * time.Second
)

// wait records why the guest is not in the call, and tells the user. reason is empty once the guest is in.
func (g *guest) wait(reason string) {
	if reason != g.waiting && reason != "" {
		g.events.Notice(reason + ".")
	}
	if g.waiting, g.signalling.pause = reason, 0; reason == waitingForHost || g.lapsed {
		g.signalling.pause = absentRetry
	}
}

// mayComeLater reports whether a failure to dial may only mean that the room's host is not there yet.
func mayComeLater(err error) bool {
	refusal, refused := errors.AsType[signal.Refusal](err)
	return (!refused || !refusal.Final()) && !errors.Is(err, signal.ErrOtherHost)
}

func (g *guest) dialFailed(err error) {
	refusal, refused := errors.AsType[signal.Refusal](err)
	switch {
	case refused && refusal.Final():
		g.refused(refusal)
	case g.lapsed:
		g.wait(lapsedHostAway)
	case g.signalling.socket != nil || !g.saysGone(err):
		g.shutAt = time.Time{}
	case g.shutAt.IsZero():
		g.shutAt = g.now()
	}
}

// saysGone reports whether a failure to dial suggests that the host's program has stopped. A relay says
// "absent" also when the host is only cut off, so that counts only in a room, where the guest goes on waiting.
func (g *guest) saysGone(err error) bool {
	return g.link.Lasting && errors.Is(err, signal.Absent) || g.link.Room == "" && errors.Is(err, syscall.ECONNREFUSED)
}

func (g *guest) refused(reason signal.Refusal) {
	switch {
	case !reason.Final():
	case reason == signal.Lapsed && g.returning:
		g.lapse(lapsedHostHere)
	case g.self.ID == 0 || reason == signal.Removed || reason == signal.Denied:
		g.end(reason)
	case reason == signal.WrongLink:
		g.end(errors.New("lost the call, and the host has started another: ask for its link"))
	default:
		g.end(fmt.Errorf("cannot return to the call: %w", reason))
	}
}

// watchHost gives up on a host who is gone, or in a room waits for it.
func (g *guest) watchHost(now time.Time) {
	host := g.pairs[hostID]
	silentFor := func(d time.Duration) bool { return host == nil || host.silentFor(d, now) }
	var gone error
	switch {
	case g.lapsed:
	case host != nil && host.heard.IsZero() && now.Sub(host.joined) > noPathAfter && g.waiting == "" && g.reaches(hostID, now):
		g.end(errors.New("the host answers, but there is no path for media: " + noPathAdvice))
	case !g.shutAt.IsZero() && now.Sub(g.shutAt) > crashedAfter && silentFor(crashedAfter):
		gone = errors.New("the host's program stopped without hanging up: ask for a new link")
	case now.Sub(g.signalling.heard) > signal.Patience && silentFor(signal.Patience):
		gone = errors.New("lost the host and could not get it back: check the network, then join again")
	}
	if gone != nil && !g.link.Lasting {
		g.end(gone)
	} else if gone != nil {
		g.wait(waitingForHost)
		// Working pairs go on, but the rest cannot reconnect without the host. Behind a relay they are kept for
		// longer, because the host may only be cut off, and then comes back to the same pairs.
		wait := crashedAfter
		if g.link.Room != "" {
			wait = signal.Patience
		}
		for _, p := range g.pairs {
			if p.silentFor(wait, now) {
				g.drop(p)
			}
		}
	}
}

// dropAll removes every pair when this end is out of the call. The others may still be in it.
func (g *guest) dropAll() {
	for _, p := range g.pairs {
		g.unpair(p, false)
	}
	clear(g.declined)
}
