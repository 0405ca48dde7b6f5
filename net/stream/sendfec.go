package stream

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// hasFEC reports whether the peer takes FEC in either form. ULPFEC is numbered with the pictures, so a
// receiver needs VP8's picture ids to tell that a packet which it lacks was only that.
func (v *VideoSender) hasFEC() bool {
	return v.fec.payloadType != 0 || v.ulpfec != 0 && v.codec == media.VP8
}

// NeedsVP8 reports whether the path's loss calls for FEC, which the peer takes with that codec alone.
func (v *VideoSender) NeedsVP8() bool {
	return v.ulpfec != 0 && rowsFor(leastBlock, v.sender.control.RandomLoss(), v.sender.control.RoundTrip()) > 0
}

// rowsFor is the number of FEC packets for a block.
func (v *VideoSender) rowsFor(packets int) int {
	if !v.hasFEC() {
		return 0
	}
	return rowsFor(packets, v.sender.control.RandomLoss(), v.sender.control.RoundTrip())
}

// room is the longest payload for a frame.
func (v *VideoSender) room(now time.Time, f *Frame) int {
	if v.sender.control.PacketLimit() > 0 {
		return maxPayload
	}
	most := maxPayload
	if v == v.sender.screen {
		most = v.screenRoom(now, f)
	}
	if v.rowsFor(leastBlock) == 0 {
		return most
	}
	const anyHeader = 16
	return min(max(len(f.data)/leastBlock, leastPayload)+anyHeader, most)
}

// beginBlock shares what is left of a frame evenly among blocks. ULPFEC is numbered with the pictures
// and must not split a frame, so it covers only the last block, which is then as long as it can be.
func (v *VideoSender) beginBlock(left int) {
	blocks := (left + longestBlock - 1) / longestBlock
	if v.ulpfec != 0 && blocks > 1 {
		v.protector.begin(min(left-longestBlock, longestBlock), 0)
		return
	}
	packets := (left + blocks - 1) / blocks
	v.protector.begin(packets, v.rowsFor(packets))
}

// sendProtected sends the picture's packet whose header has been begun, and adds it to its block.
func (v *VideoSender) sendProtected(now time.Time, kept *keptPacket) {
	s, covered := v.sender, v.protector.covers()
	if covered && v.ulpfec != 0 {
		kept.numbers = append(kept.numbers, v.sendWrapped(now, &v.usage, append(append(s.scratch[:0], v.media.payloadType), kept.payload...)))
	} else {
		kept.numbers = append(kept.numbers, s.send(now, v.media, &v.usage, kept.payload, s.inBurst))
	}
	if v.rtx.payloadType == 0 {
		kept.header = s.marshalHeader(kept.header)
	}
	if covered {
		clear(s.extensions.sequence[:])
		s.scratch = s.marshalHeader(s.scratch)
	}
	v.protector.add(v.media.ssrc, kept.sequence, s.scratch, kept.payload)
}

// sendWrapped sends a RED payload of one block, and leaves the header as if there were no RED.
func (v *VideoSender) sendWrapped(now time.Time, used *usage, payload []byte) (number uint16) {
	s := v.sender
	s.scratch, s.header.PayloadType = payload, v.red
	number = s.send(now, v.media, used, payload, s.inBurst)
	s.header.PayloadType = v.media.payloadType
	return number
}

func (v *VideoSender) sendFEC(now time.Time) {
	s, row := v.sender, v.protector.take()
	if v.ulpfec == 0 {
		s.begin(v.fec, v.media.timestamp())
		s.send(now, v.fec, &v.repairs, row, s.inBurst)
		return
	}
	s.begin(v.media, v.media.timestamp())
	v.history.slot(s.header.SequenceNumber) // it stays empty, and is never sent again
	v.sendWrapped(now, &v.repairs, appendULPFEC(append(s.scratch[:0], v.ulpfec), row))
}
