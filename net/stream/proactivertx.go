package stream

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/congestion"
)

const (
	// An unacknowledged packet is resent every proactiveEvery, for up to proactiveFor.
	proactiveEvery = 25 * time.Millisecond
	proactiveFor   = 400 * time.Millisecond
	// proactiveFrames is how many unacknowledged frames are resent at a time.
	proactiveFrames = 2
	// On a link faster than duplicateFrom, every packet may be sent twice. With burst loss and an RTT above longRTT
	// the copy follows after burstSpacing, which is just short of a visible freeze. To a peer without FEC it follows
	// after noFECSpacing.
	longRTT       = 100 * time.Millisecond
	burstSpacing  = 120 * time.Millisecond
	noFECSpacing  = 5 * time.Millisecond
	duplicateFrom = 170 * media.Kbps
)

// proactiveRTX retransmits without waiting for a NACK, where FEC cannot help. During a loss burst the peer does not
// know what it lacks, and its NACKs are lost too. It returns when to look again.
func (v *VideoSender) proactiveRTX(now time.Time) (wake time.Time) {
	h, control := &v.history, v.sender.control
	if h.packets == nil {
		h.unconfirmed = v.media.sequence
		return time.Time{}
	}
	line, burstLoss := control.LineRate(now), control.BurstLoss(now)
	var copyAfter time.Duration
	switch {
	case line < duplicateFrom:
	case burstLoss && control.MinRTT() > longRTT:
		copyAfter = burstSpacing
	case !v.hasFEC() && fecRows(minBlock, control.RandomLoss(), control.RTT()) > 1:
		copyAfter = noFECSpacing
	}
	if !v.canPad() || !burstLoss && copyAfter == 0 {
		h.unconfirmed = v.media.sequence
		return time.Time{}
	}
	arrived := func(number uint16) bool { return control.State(number) == congestion.Arrived }
	guess := func(p *sentPacket, due time.Time) {
		if due.After(now) {
			wake = earliest(wake, due)
		} else {
			h.requestProactive(p, now)
		}
	}
	spare, frames := burstLoss && v.repairs.rate(now) < line*3/4, 0
	for sequence := h.unconfirmed; sequence != v.media.sequence; sequence++ {
		p := &h.packets[sequence%historyPackets]
		if p.sequence != sequence || len(p.twccNumbers) == 0 || slices.ContainsFunc(p.twccNumbers, arrived) || now.Sub(p.sentAt) > proactiveFor+control.MinRTT() {
			if sequence == h.unconfirmed {
				h.unconfirmed++
			}
			continue
		}
		switch lost := control.State(p.twccNumbers[len(p.twccNumbers)-1]) == congestion.Lost; {
		case lost && burstLoss:
			h.request(sequence, now)
		case copyAfter > 0 && len(p.twccNumbers) == 1:
			guess(p, p.sentAt.Add(copyAfter))
		case spare && frames < proactiveFrames:
			guess(p, p.overdue)
		}
		if p.marker {
			frames++
		}
	}
	return wake
}
