package stream

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/congestion"
)

const (
	// chaseEvery spaces the copies of a packet of which nothing is heard, and chaseFor ends them.
	chaseEvery = 25 * time.Millisecond
	chaseFor   = 400 * time.Millisecond
	// chasedFrames is how many frames are sent again on a guess.
	chasedFrames = 2
	// On a link quicker than copiesFrom every packet may go twice: acrossFade apart, which is just short of a
	// freeze, where the round trip is past longTrip, or behindFrame for a peer that takes no FEC.
	longTrip    = 100 * time.Millisecond
	acrossFade  = 120 * time.Millisecond
	behindFrame = 5 * time.Millisecond
	copiesFrom  = 170 * media.Kbps
)

// chase sends packets again without being asked, where FEC cannot help. In a fade the peer does not
// know what it lacks, and its requests are lost too. It returns when to look again.
func (v *VideoSender) chase(now time.Time) (wake time.Time) {
	h, control := &v.history, v.sender.control
	if h.packets == nil {
		h.unconfirmed = v.media.sequence
		return time.Time{}
	}
	line, fading := control.LineRate(now), control.Fading(now)
	var copyAfter time.Duration
	switch {
	case line < copiesFrom:
	case fading && control.BaseTrip() > longTrip:
		copyAfter = acrossFade
	case !v.hasFEC() && rowsFor(leastBlock, control.RandomLoss(), control.RoundTrip()) > 1:
		copyAfter = behindFrame
	}
	if !v.canPad() || !fading && copyAfter == 0 {
		h.unconfirmed = v.media.sequence
		return time.Time{}
	}
	arrived := func(number uint16) bool { return control.Fate(number) == congestion.Arrived }
	guess := func(p *keptPacket, due time.Time) {
		if due.After(now) {
			wake = earliest(wake, due)
		} else {
			h.guess(p, now)
		}
	}
	spare, frames := fading && v.repairs.rate(now) < line*3/4, 0
	for sequence := h.unconfirmed; sequence != v.media.sequence; sequence++ {
		p := &h.packets[sequence%historyPackets]
		if p.sequence != sequence || len(p.numbers) == 0 || slices.ContainsFunc(p.numbers, arrived) || now.Sub(p.left) > chaseFor+control.BaseTrip() {
			if sequence == h.unconfirmed {
				h.unconfirmed++
			}
			continue
		}
		switch lost := control.Fate(p.numbers[len(p.numbers)-1]) == congestion.Lost; {
		case lost && fading:
			h.ask(sequence, now)
		case copyAfter > 0 && len(p.numbers) == 1:
			guess(p, p.left.Add(copyAfter))
		case spare && frames < chasedFrames:
			guess(p, p.overdue)
		}
		if p.marker {
			frames++
		}
	}
	return wake
}
