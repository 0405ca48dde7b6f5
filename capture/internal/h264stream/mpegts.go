package h264stream

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/confer-rtc/confer/capture/internal/decode"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
)

// Constants of MPEG-TS, from ISO/IEC 13818-1.
const (
	tsPacketBytes = 188
	tsSync        = 0x47
	// tsSniffBytes is enough to hold three sync bytes, wherever the stream is joined.
	tsSniffBytes = 3 * 204
	counterMask  = 0x0F

	tablePAT       = 0 // the PAT's table_id, and also its PID
	tablePMT       = 2
	streamTypeH264 = 0x1B
	pesLengthEnd   = 6 // PES_packet_length counts from this offset
	pesHeaderBytes = 9 // up to and including PES_header_data_length
)

// tsStrides are the packet sizes: plain, with a timecode as in M2TS, and with Reed-Solomon parity.
var tsStrides = []int{tsPacketBytes, 192, 204}

// errGap reports lost packets. Reading may go on.
var errGap = errors.New("a gap in the stream")

// findTS returns the offset of the first packet and the packet size, which is 0 if head is not MPEG-TS. After leading
// junk it also requires a PAT, because any long stream has three evenly spaced sync bytes somewhere.
func findTS(head []byte) (at, stride int) {
	for at := range head {
		for _, stride := range tsStrides {
			if head[at] == tsSync && at+2*stride < len(head) && head[at+stride] == tsSync && head[at+2*stride] == tsSync &&
				(at < stride || readPID(head[at+1:]) == tablePAT) {
				return at, stride
			}
		}
	}
	return 0, 0
}

// tsReader demultiplexes the first H.264 stream of MPEG-TS, and returns its bytes as each packet arrives. It ignores
// PES boundaries, because a PES packet need not be one access unit and seldom states its length.
//
// mediacommon's reader is not used because it needs correct tables and continuity counters, which many cameras lack.
type tsReader struct {
	r        *bufio.Reader
	stride   int
	skip     int  // bytes of r to discard before the next packet
	lostSync bool // the last byte examined began no packet

	pmtPIDs          []int // as the PAT lists them
	pmtPID, videoPID int   // of the program in use, or 0
	searched         int   // bytes read while videoPID was unknown

	counter    source.Continuity
	anyCounter uint16              // that of the last packet, whatever its PID
	previous   [tsPacketBytes]byte // the last packet of video
	header     []byte              // of the current PES packet, as far as it has arrived
	remaining  int                 // bytes left of that packet's stated length
	payload    []byte              // not yet returned; it points into r's buffer
}

// Read returns decode.ErrUnknownFormat if the stream has no H.264, and errGap where packets were lost.
func (t *tsReader) Read(p []byte) (int, error) {
	for len(t.payload) == 0 {
		packet, err := t.next()
		if err == nil && packet != nil {
			err = t.demux(packet)
		}
		if t.videoPID == 0 {
			if t.searched += t.skip; t.searched > sniffBytes || err == io.EOF {
				err = decode.ErrUnknownFormat
			}
		}
		if err != nil {
			return 0, err
		}
	}
	n := copy(p, t.payload)
	t.payload = t.payload[n:]
	return n, nil
}

// next returns a packet, or nil after skipping one byte in search of sync.
func (t *tsReader) next() ([]byte, error) {
	if _, err := t.r.Discard(t.skip); err != nil {
		return nil, err
	}
	length := tsPacketBytes
	if t.lostSync {
		length = t.stride + 1 // as far as a second sync byte
	}
	packet, err := t.r.Peek(length)
	if err != nil {
		return nil, err
	}
	if t.lostSync = packet[0] != tsSync || t.lostSync && packet[t.stride] != tsSync; t.lostSync {
		t.skip = 1
		return nil, nil
	}
	t.skip = t.stride
	return packet[:tsPacketBytes], nil
}

func (t *tsReader) demux(packet []byte) error {
	transportError, unitStart := packet[1]&0x80 != 0, packet[1]&0x40 != 0
	hasAdaptation, hasPayload, counter := packet[3]&0x20 != 0, packet[3]&0x10 != 0, uint16(packet[3]&counterMask)
	payload, discontinuity := packet[4:], false
	if hasAdaptation {
		payload, discontinuity = after(payload, 1+int(payload[0])), payload[0] > 0 && payload[1]&0x80 != 0
	}
	// Some muxers restart the counter in each PES packet or each file, and some share one counter among all PIDs.
	expectedJump := discontinuity || unitStart && counter == 0 || counter == (t.anyCounter+1)&counterMask
	t.anyCounter = counter
	pid := readPID(packet[1:])
	switch {
	case transportError || !hasPayload:
		return nil
	case pid == tablePAT:
		if unitStart {
			t.readPAT(section(payload, tablePAT))
		}
		return nil
	case unitStart && slices.Contains(t.pmtPIDs, pid):
		t.readPMT(pid, section(payload, tablePMT))
	case unitStart && t.videoPID == 0:
		if err := t.sniffPES(pid, payload); err != nil {
			return err
		}
	}
	if pid != t.videoPID || !expectedJump && bytes.Equal(packet, t.previous[:]) { // a packet may be sent twice
		return nil
	}
	copy(t.previous[:], packet)
	if t.readPES(payload, unitStart); t.counter.Gap(counter, counterMask) && !expectedJump {
		return errGap
	}
	return nil
}

// sniffPES finds the video by the start of a PES packet, for a stream whose tables are late, missing or wrong.
func (t *tsReader) sniffPES(pid int, pes []byte) error {
	if len(pes) < pesHeaderBytes || !bytes.HasPrefix(pes, shortStartCode) {
		return nil
	}
	content := bytes.TrimLeft(after(pes, pesHeaderBytes+int(pes[pesHeaderBytes-1])), "\x00")
	isVideo := pes[3]&0xF0 == 0xE0
	switch {
	case len(content) > 1 && content[0] == 1 && (content[1] == annexb.Delimiter || content[1]&0x9F == annexb.SPS):
		t.videoPID = pid
	case isVideo && len(t.pmtPIDs) == 1 && t.pmtPID != 0:
		return decode.ErrUnknownFormat
	}
	return nil
}

// readPES strips the PES header, and the stuffing that some muxers put after the stated length.
func (t *tsReader) readPES(payload []byte, unitStart bool) {
	if unitStart {
		t.header = t.header[:0]
	}
	for (unitStart || len(t.header) > 0) && len(payload) > 0 && (len(t.header) < pesHeaderBytes || len(t.header) < pesHeaderBytes+int(t.header[pesHeaderBytes-1])) {
		if t.header, payload = append(t.header, payload[0]), payload[1:]; len(t.header) >= pesHeaderBytes {
			t.remaining = pesLengthEnd + int(binary.BigEndian.Uint16(t.header[pesLengthEnd-2:])) - len(t.header)
		}
	}
	if n := t.remaining; n > 0 && n < len(payload) && len(bytes.TrimLeft(payload[n:], "\xFF")) == 0 {
		payload = payload[:n]
	}
	t.payload, t.remaining = payload, max(t.remaining-len(payload), 0)
}

// section returns the body of a PSI table, as much as is in one packet. It returns nil for a table with another id.
func section(payload []byte, table byte) []byte {
	const header, checksum = 8, 4
	if len(payload) > 0 {
		payload = after(payload, 1+int(payload[0]))
	}
	if len(payload) < header || payload[0] != table {
		return nil
	}
	return after(payload[:min(len(payload), max(0, 3+readLength(payload[1:])-checksum))], header)
}

func (t *tsReader) readPAT(body []byte) {
	for t.pmtPIDs = t.pmtPIDs[:0]; len(body) >= 4; body = body[4:] {
		if number := binary.BigEndian.Uint16(body); number != 0 { // 0 is the network information table
			t.pmtPIDs = append(t.pmtPIDs, readPID(body[2:]))
		}
	}
}

// readPMT stays with one program while the PAT lists it, and follows its video to a new PID.
func (t *tsReader) readPMT(pid int, body []byte) {
	if len(body) < 4 {
		return
	}
	var videos []int
	for body = after(body, 4+readLength(body[2:])); len(body) >= 5; body = after(body, 5+readLength(body[3:])) {
		if body[0] == streamTypeH264 {
			videos = append(videos, readPID(body[1:]))
		}
	}
	switch {
	case slices.Contains(videos, t.videoPID) || t.videoPID == 0 && videos == nil:
		t.pmtPID = pid
	case videos != nil && (t.videoPID == 0 || pid == t.pmtPID || t.pmtPID != 0 && !slices.Contains(t.pmtPIDs, t.pmtPID)):
		t.pmtPID, t.videoPID, t.counter, t.header = pid, videos[0], source.Continuity{}, t.header[:0]
	}
}

func readPID(b []byte) int    { return int(binary.BigEndian.Uint16(b) & 0x1FFF) }
func readLength(b []byte) int { return int(binary.BigEndian.Uint16(b) & 0x0FFF) }

// after returns what follows the first n bytes, if anything does.
func after(b []byte, n int) []byte { return b[min(n, len(b)):] }
