package stream

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

// assemblyPackets bounds reassembly, and so a frame, to about 3 MB. When a gap is older than this,
// the packets behind it are given up and a keyframe is asked for.
const assemblyPackets = 2048

// piece is one video packet. An empty payload is padding, which only fills its number.
type piece struct {
	sequence, timestamp int64
	marker              bool
	payloadType         uint8
	codec               media.Codec
	payload             []byte
	header              []byte // as parity covers it, or empty for a packet that was sent again
	codec.Part
}

// assembler puts packets in order and delivers each frame the moment that it and everything it
// may refer to are whole: that is, when no frame is missing since the last keyframe.
type assembler struct {
	formats []Format
	deliver func(media.CodedPicture)

	pieces  []piece // nil before the first packet, which many a track never gets
	highest int64   // zero before the first packet
	next    int64   // the first packet that has not been delivered
	synced  bool    // the frame at next can be decoded
	key     int64   // the start of the newest keyframe
	frame   []byte
	last    codec.Part // the start of the last frame that was delivered

	gaps     gaps
	recovery recovery
	repaired uint64
}

func (a *assembler) piece(sequence int64) *piece {
	if a.pieces == nil {
		return nil
	}
	if p := &a.pieces[sequence%assemblyPackets]; p.sequence == sequence {
		return p
	}
	return nil
}

// wanted reports whether a packet that has not come could still be of use.
func (a *assembler) wanted(sequence int64) bool {
	return sequence > max(a.highest-assemblyPackets, 0) && (!a.synced || sequence >= a.next)
}

func (a *assembler) add(now time.Time, p piece, repair bool) {
	a.insert(now, p, repair)
	a.recover(now)
}

func (a *assembler) insert(now time.Time, p piece, repair bool) {
	if a.highest == 0 {
		a.highest, a.next = p.sequence-1, p.sequence
	}
	if a.pieces == nil {
		a.pieces = make([]piece, assemblyPackets)
	}
	if !a.wanted(p.sequence) || a.piece(p.sequence) != nil {
		return
	}
	slot := &a.pieces[p.sequence%assemblyPackets]
	p.header, p.payload = append(slot.header[:0], p.header...), append(slot.payload[:0], p.payload...)
	for _, f := range a.formats {
		if p.payloadType == f.PayloadType || p.payloadType == f.RTX {
			p.codec, p.Part = f.Codec, payloadFormats[f.Codec].Inspect(p.payload)
		}
	}
	*slot = p
	if repair {
		a.repaired++
	}
	a.expect(now, p.sequence-1)
	a.highest = max(a.highest, p.sequence)
	a.gaps.fill(now, p.sequence, repair)
	if p.Key {
		a.key = max(a.key, p.sequence)
	}
	a.advance(now)
}

// expect notes that every packet up to last has been sent.
func (a *assembler) expect(now time.Time, last int64) {
	if last-a.next >= assemblyPackets-1 {
		a.needKey()
		a.next = last + 1
	} else if !a.gaps.open(now, a.highest+1, last) {
		a.needKey()
	}
	a.highest = max(a.highest, last)
}

// advance delivers what is whole, and jumps a gap when a whole keyframe lies beyond it.
func (a *assembler) advance(now time.Time) {
	for {
		if a.synced {
			p := a.piece(a.next)
			switch {
			case p != nil && !p.Valid:
				a.next++
				continue
			case p != nil && !p.Start:
				a.needKey()
			case a.emit(now, a.successor()):
				continue
			}
		}
		if a.key == 0 || !a.emit(now, a.key) {
			return
		}
	}
}

// successor is where the next frame starts. That is a.next, unless its number shows it beyond a gap. What
// is missing there is then padding or FEC, which a browser does not send again.
func (a *assembler) successor() int64 {
	for sequence := a.next; sequence <= min(a.highest, a.next+longestSpan); sequence++ {
		if p := a.piece(sequence); p != nil && p.Valid {
			if p.Start && p.Numbered && a.last.Numbered && (p.Picture-a.last.Picture)<<1 == 2 {
				return sequence
			}
			break
		}
	}
	return a.next
}

// emit delivers the frame that starts at first, if it is whole.
func (a *assembler) emit(now time.Time, first int64) bool {
	head, end := a.piece(first), first
	coded := media.CodedPicture{Arrived: now}
	for begun, whole := false, false; !whole; end++ {
		p := a.piece(end)
		if p == nil {
			return false
		}
		if p.Start && begun && p.timestamp != coded.Timestamp { // a sender that sets no marker
			break
		}
		if coded.Key = coded.Key || p.Key; p.Valid && !p.Preface && !begun {
			begun, coded.Codec, coded.Timestamp = true, p.codec, p.timestamp
		}
		whole = p.marker && p.Valid && begun
	}
	a.frame = a.frame[:0]
	for sequence := first; sequence < end; sequence++ {
		a.frame = payloadFormats[coded.Codec].Append(a.frame, a.piece(sequence).payload)
	}
	a.next, a.synced, a.last, coded.Data = end, true, head.Part, a.frame
	if a.key < end {
		a.key = 0
	}
	a.gaps.forget(end)
	a.deliver(coded)
	return true
}

func (a *assembler) needKey() {
	a.synced = false
	if a.key == 0 {
		a.gaps.forget(a.highest + 1)
	}
}

// wantsKey reports whether nothing can be shown until a keyframe that is not yet on its way.
func (a *assembler) wantsKey() bool { return a.highest != 0 && !a.synced && a.key == 0 }

// overdue returns the packets to ask for now, and when to look again.
func (a *assembler) overdue(now time.Time, roundTrip time.Duration) ([]uint16, time.Time) {
	if hopeless, ok := a.gaps.hopeless(now, roundTrip); ok {
		if a.key <= hopeless {
			a.key = 0
		}
		a.gaps.forget(max(hopeless+1, a.key))
		a.needKey()
	}
	return a.gaps.overdue(now, roundTrip)
}
