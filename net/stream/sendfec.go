package stream

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// hasFEC reports whether the peer takes FlexFEC or ULPFEC. ULPFEC shares the video's sequence numbers, so a receiver
// needs VP8's picture IDs to tell that a missing packet was only FEC.
func (v *VideoSender) hasFEC() bool {
	return v.fec.payloadType != 0 || v.ulpfec != 0 && v.codec == media.VP8
}

// NeedsVP8 reports whether the path's loss calls for FEC, and the peer takes FEC only with VP8.
func (v *VideoSender) NeedsVP8() bool {
	return v.ulpfec != 0 && fecRows(minBlock, v.sender.control.RandomLoss(), v.sender.control.RTT()) > 0
}

// fecRows is the number of FEC packets for a block.
func (v *VideoSender) fecRows(packets int) int {
	if !v.hasFEC() {
		return 0
	}
	return fecRows(packets, v.sender.control.RandomLoss(), v.sender.control.RTT())
}

// payloadSize is the longest payload for a frame.
func (v *VideoSender) payloadSize(now time.Time, f *Frame) int {
	if v.sender.control.PacketLimit() > 0 {
		return maxPayload
	}
	most := maxPayload
	if v == v.sender.screen {
		most = v.screenPayloadSize(now, f)
	}
	if v.fecRows(minBlock) == 0 {
		return most
	}
	const anyHeader = 16
	return min(max(len(f.data)/minBlock, minPayload)+anyHeader, most)
}

// beginBlock divides the rest of a frame evenly into FEC blocks. ULPFEC shares the video's sequence numbers and must
// not come inside a frame, so it covers only the last block, which is then as long as it can be.
func (v *VideoSender) beginBlock(left int) {
	blocks := (left + maxBlock - 1) / maxBlock
	if v.ulpfec != 0 && blocks > 1 {
		v.fecEncoder.begin(min(left-maxBlock, maxBlock), 0)
		return
	}
	packets := (left + blocks - 1) / blocks
	v.fecEncoder.begin(packets, v.fecRows(packets))
}

// sendWithFEC sends the video packet whose header has been begun, and adds it to its FEC block.
func (v *VideoSender) sendWithFEC(now time.Time, kept *sentPacket) {
	s, covered := v.sender, v.fecEncoder.covers()
	if covered && v.ulpfec != 0 {
		kept.twccNumbers = append(kept.twccNumbers, v.sendInRED(now, &v.usage, append(append(s.scratch[:0], v.media.payloadType), kept.payload...)))
	} else {
		kept.twccNumbers = append(kept.twccNumbers, s.send(now, v.media, &v.usage, kept.payload, s.inBurst))
	}
	if v.rtx.payloadType == 0 {
		kept.header = s.marshalHeader(kept.header)
	}
	if covered {
		clear(s.extensions.twcc[:])
		s.scratch = s.marshalHeader(s.scratch)
	}
	v.fecEncoder.add(v.media.ssrc, kept.sequence, s.scratch, kept.payload)
}

// sendInRED sends a RED payload of one block, and leaves the header as if there were no RED.
func (v *VideoSender) sendInRED(now time.Time, used *usage, payload []byte) (number uint16) {
	s := v.sender
	s.scratch, s.header.PayloadType = payload, v.red
	number = s.send(now, v.media, used, payload, s.inBurst)
	s.header.PayloadType = v.media.payloadType
	return number
}

func (v *VideoSender) sendFEC(now time.Time) {
	s, row := v.sender, v.fecEncoder.take()
	if v.ulpfec == 0 {
		s.begin(v.fec, v.media.timestamp())
		s.send(now, v.fec, &v.repairs, row, s.inBurst)
		return
	}
	s.begin(v.media, v.media.timestamp())
	v.history.slot(s.header.SequenceNumber) // it stays empty, and is never sent again
	v.sendInRED(now, &v.repairs, appendULPFEC(append(s.scratch[:0], v.ulpfec), row))
}
