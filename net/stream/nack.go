package stream

import (
	"cmp"
	"slices"
	"time"

	"github.com/pion/rtcp"
)

const (
	// maxNACKList bounds the missing packets that are NACKed. Beyond it a keyframe is cheaper.
	maxNACKList = 256
	// maxNACKs is how often a packet is NACKed, while others arrive, before it is given up.
	maxNACKs = 7
	// maxReordering bounds the wait before a missing packet counts as lost.
	maxReordering = 40 * time.Millisecond
	// assumedRTT is used until a NACK has been answered.
	assumedRTT = 100 * time.Millisecond
)

// nackList is the missing packets, in order of sequence number.
type nackList struct {
	missing     []nackEntry
	reordering  time.Duration // how late a reordered packet has lately come
	measuredRTT time.Duration // how long a NACK has lately taken to be answered, or zero
	lastArrival time.Time
	batch       []uint16
}

type nackEntry struct {
	sequence          int64
	noticed, lastNACK time.Time
	firstNACK         time.Time
	nacks             int
}

// add notes the packets from first to last as missing, and reports whether there was room.
func (l *nackList) add(now time.Time, first, last int64) bool {
	if int64(len(l.missing))+last-first >= maxNACKList {
		l.missing = l.missing[:0]
		return false
	}
	for sequence := first; sequence <= last; sequence++ {
		l.missing = append(l.missing, nackEntry{sequence: sequence, noticed: now})
	}
	return true
}

func (l *nackList) arrived(now time.Time, sequence int64, repaired bool) {
	l.lastArrival = now
	l.reordering -= l.reordering / 512
	i := slices.IndexFunc(l.missing, func(m nackEntry) bool { return m.sequence == sequence })
	if i < 0 {
		return
	}
	if late := now.Sub(l.missing[i].noticed); !repaired && late <= maxReordering {
		l.reordering = max(l.reordering, late)
	}
	l.missing = slices.Delete(l.missing, i, i+1)
}

// answered measures the RTT by a packet's retransmission. That may answer a later NACK than the first, so a long
// time has less weight than a short one.
func (l *nackList) answered(now time.Time, sequence int64) {
	i := slices.IndexFunc(l.missing, func(m nackEntry) bool { return m.sequence == sequence && m.nacks > 0 })
	if i < 0 {
		return
	}
	switch took := now.Sub(l.missing[i].firstNACK); {
	case l.measuredRTT == 0:
		l.measuredRTT = min(took, 4*assumedRTT)
	case took < l.measuredRTT:
		l.measuredRTT += (took - l.measuredRTT) / 2
	default:
		l.measuredRTT += (min(took, 2*l.measuredRTT) - l.measuredRTT) / 8
	}
}

// rtt is for an end that only receives, and so has no other measurement.
func (l *nackList) rtt() time.Duration { return cmp.Or(l.measuredRTT, assumedRTT) }

// forget drops the entries before a sequence number.
func (l *nackList) forget(before int64) {
	l.missing = slices.DeleteFunc(l.missing, func(m nackEntry) bool { return m.sequence < before })
}

// expired returns the oldest missing packet, and whether it has been NACKed often and long enough to give up.
func (l *nackList) expired(now time.Time, rtt time.Duration) (int64, bool) {
	if len(l.missing) == 0 {
		return 0, false
	}
	m := l.missing[0]
	return m.sequence, m.nacks >= maxNACKs && now.Sub(m.noticed) > 500*time.Millisecond+2*rtt
}

func (l *nackList) due(now time.Time, rtt time.Duration) (ask []uint16, wake time.Time) {
	// After two tries the wait grows, for the round trip may be longer than it is thought to be.
	retry := func(m *nackEntry) time.Duration {
		return (rtt*5/4 + 10*time.Millisecond) * time.Duration(max(m.nacks-1, 1))
	}
	l.batch = l.batch[:0]
	for i := range l.missing {
		m := &l.missing[i]
		due := m.noticed.Add(l.reordering)
		if !m.lastNACK.IsZero() {
			due = m.lastNACK.Add(retry(m))
		}
		if !due.After(now) {
			if m.lastNACK.IsZero() {
				m.firstNACK = now
			}
			if m.lastNACK.IsZero() || l.lastArrival.After(m.lastNACK) { // a NACK sent during an outage does not count
				m.nacks++
			}
			m.lastNACK, due = now, now.Add(retry(m))
			l.batch = append(l.batch, uint16(m.sequence))
		}
		wake = earliest(wake, due)
	}
	return l.batch, wake
}

// dueNACKs returns the packets to NACK now, and when to look again. A packet that is given up brings a PLI.
func (a *assembler) dueNACKs(now time.Time, rtt time.Duration) ([]uint16, time.Time) {
	if expired, ok := a.nacks.expired(now, rtt); ok {
		if a.key <= expired {
			a.key = 0
		}
		a.nacks.forget(max(expired+1, a.key))
		a.needKey()
	}
	return a.nacks.due(now, rtt)
}

// appendNACK appends a NACK if one is due, and returns when to look again.
func (v *VideoReceiver) appendNACK(out []rtcp.Packet, from uint32, now time.Time, rtt time.Duration) ([]rtcp.Packet, time.Time) {
	missing, wake := v.assembler.dueNACKs(now, rtt)
	if len(missing) > 0 {
		out = append(out, &rtcp.TransportLayerNack{SenderSSRC: from, MediaSSRC: v.reception.ssrc, Nacks: rtcp.NackPairsFromSequenceNumbers(missing)})
	}
	return out, wake
}

// onNACK queues packets for RTX, but not those whose last retransmission may still be on its way.
func (v *VideoSender) onNACK(now time.Time, nacks []rtcp.NackPair) {
	for _, pair := range nacks {
		for sequence := range pair.Range {
			v.history.request(sequence, now.Add(-v.sender.control.MinRTT()*3/4))
		}
	}
}
