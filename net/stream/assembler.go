package stream

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

// assemblyPackets bounds reassembly, and so a frame, to about 3 MB. When a missing packet is older than this, the
// packets after it are given up and a PLI is sent.
const assemblyPackets = 2048

// videoPacket is one received video packet. An empty payload is padding, which only fills its sequence number.
type videoPacket struct {
	sequence, timestamp int64
	marker              bool
	payloadType         uint8
	codec               media.Codec
	payload             []byte
	header              []byte // as FEC covers it, or empty for a retransmission
	codec.Part
}

// assembler is the packet buffer and depacketizer. It puts packets in order, and delivers each frame as soon as that
// frame and all since the last keyframe are complete.
type assembler struct {
	formats []Format
	deliver func(media.EncodedFrame)

	packets []videoPacket // nil until the first packet, because many tracks never get one
	highest int64         // zero before the first packet
	next    int64         // the first packet that has not been delivered
	synced  bool          // the frame at next can be decoded
	key     int64         // the start of the newest keyframe
	frame   []byte
	last    codec.Part // the start of the last frame that was delivered

	nacks    nackList
	fec      fecDecoder
	repaired uint64
}

func (a *assembler) packet(sequence int64) *videoPacket {
	if a.packets == nil {
		return nil
	}
	if p := &a.packets[sequence%assemblyPackets]; p.sequence == sequence {
		return p
	}
	return nil
}

// wanted reports whether a packet that has not come could still be of use.
func (a *assembler) wanted(sequence int64) bool {
	return sequence > max(a.highest-assemblyPackets, 0) && (!a.synced || sequence >= a.next)
}

func (a *assembler) add(now time.Time, p videoPacket, repaired bool) {
	a.insert(now, p, repaired)
	a.recoverFEC(now)
}

func (a *assembler) insert(now time.Time, p videoPacket, repaired bool) {
	if a.highest == 0 {
		a.highest, a.next = p.sequence-1, p.sequence
	}
	if a.packets == nil {
		a.packets = make([]videoPacket, assemblyPackets)
	}
	if !a.wanted(p.sequence) || a.packet(p.sequence) != nil {
		return
	}
	slot := &a.packets[p.sequence%assemblyPackets]
	p.header, p.payload = append(slot.header[:0], p.header...), append(slot.payload[:0], p.payload...)
	for _, f := range a.formats {
		if p.payloadType == f.PayloadType || p.payloadType == f.RTX {
			p.codec, p.Part = f.Codec, payloadFormats[f.Codec].Inspect(p.payload)
		}
	}
	*slot = p
	if repaired {
		a.repaired++
	}
	a.expect(now, p.sequence-1)
	a.highest = max(a.highest, p.sequence)
	a.nacks.arrived(now, p.sequence, repaired)
	if p.Key {
		a.key = max(a.key, p.sequence)
	}
	a.advance(now)
}

// expect notes that every packet up to last has been sent, and adds those not yet seen to the NACK list.
func (a *assembler) expect(now time.Time, last int64) {
	if last-a.next >= assemblyPackets-1 {
		a.needKey()
		a.next = last + 1
	} else if !a.nacks.add(now, a.highest+1, last) {
		a.needKey()
	}
	a.highest = max(a.highest, last)
}

// advance delivers the complete frames, and skips missing packets when a complete keyframe follows them.
func (a *assembler) advance(now time.Time) {
	for {
		if a.synced {
			p := a.packet(a.next)
			switch {
			case p != nil && !p.Valid:
				a.next++
				continue
			case p != nil && !p.Start:
				a.needKey()
			case a.emit(now, a.nextFrame()):
				continue
			}
		}
		if a.key == 0 || !a.emit(now, a.key) {
			return
		}
	}
}

// nextFrame is where the next frame starts. That is a.next, unless a frame after some missing packets has the next
// VP8 picture ID. The missing ones were then padding or FEC, which a browser does not retransmit.
func (a *assembler) nextFrame() int64 {
	for sequence := a.next; sequence <= min(a.highest, a.next+maxFECSpan); sequence++ {
		if p := a.packet(sequence); p != nil && p.Valid {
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
	head, end := a.packet(first), first
	coded := media.EncodedFrame{Arrived: now}
	for begun, whole := false, false; !whole; end++ {
		p := a.packet(end)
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
		a.frame = payloadFormats[coded.Codec].Append(a.frame, a.packet(sequence).payload)
	}
	a.next, a.synced, a.last, coded.Data = end, true, head.Part, a.frame
	if a.key < end {
		a.key = 0
	}
	a.nacks.forget(end)
	a.deliver(coded)
	return true
}

func (a *assembler) needKey() {
	a.synced = false
	if a.key == 0 {
		a.nacks.forget(a.highest + 1)
	}
}

// wantsKey reports whether nothing can be shown until a keyframe comes, and none has begun to arrive.
func (a *assembler) wantsKey() bool { return a.highest != 0 && !a.synced && a.key == 0 }
