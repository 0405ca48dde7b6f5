package capture

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
)

// The numbers of MPEG-TS, from ISO/IEC 13818-1.
const (
	tsPacket = 188
	tsSync   = 0x47
	// tsSignBytes hold three sync bytes, wherever the stream is joined.
	tsSignBytes = 3 * 204
	counterBits = 0x0F

	associationTable = 0 // its PID, and its table_id too
	programTable     = 2
	streamTypeH264   = 0x1B
	pesLengthEnd     = 6 // the length counts from here
	pesHeader        = 9 // as far as the length of the rest
)

// tsStrides are the distances between packets: bare, with a time code as in M2TS, and with error correction.
var tsStrides = []int{tsPacket, 192, 204}

// errGap says that some of a stream is missing. Reading may go on.
var errGap = errors.New("a gap in the stream")

// findTS returns where the first packet begins and the distance to the next, which is 0 if head is not
// MPEG-TS. Behind junk it looks for the association table, since any long stream has three sync bytes somewhere.
func findTS(head []byte) (at, stride int) {
	for at := range head {
		for _, stride := range tsStrides {
			if head[at] == tsSync && at+2*stride < len(head) && head[at+stride] == tsSync && head[at+2*stride] == tsSync &&
				(at < stride || readPID(head[at+1:]) == associationTable) {
				return at, stride
			}
		}
	}
	return 0, 0
}

// tsReader gives the first H.264 of a transport stream, as each packet comes. A PES packet need not be
// one access unit, and seldom states its length, so its bounds are passed over.
type tsReader struct {
	r      *bufio.Reader
	stride int
	skip   int  // bytes of r that have been dealt with
	adrift bool // bytes have come that are no packet

	programs       []int // the PIDs of their tables
	program, video int   // the PIDs of the table in use and of its H.264, or 0
	searched       int   // bytes read before video was known

	counter    continuity
	anyCounter uint16         // that of the last packet, whatever its PID
	previous   [tsPacket]byte // the last packet of video
	header     []byte         // of the present PES packet, as far as it has come
	remaining  int            // of its stated length
	payload    []byte         // in r's buffer
}

// Read returns errForeign if the stream has no H.264, and errGap where packets are missing.
func (t *tsReader) Read(p []byte) (int, error) {
	for len(t.payload) == 0 {
		packet, err := t.next()
		if err == nil && packet != nil {
			err = t.take(packet)
		}
		if t.video == 0 {
			if t.searched += t.skip; t.searched > sniffBytes || err == io.EOF {
				err = errForeign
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

// next returns a packet, or nil for a byte that begins none.
func (t *tsReader) next() ([]byte, error) {
	if _, err := t.r.Discard(t.skip); err != nil {
		return nil, err
	}
	length := tsPacket
	if t.adrift {
		length = t.stride + 1 // as far as a second sync byte
	}
	packet, err := t.r.Peek(length)
	if err != nil {
		return nil, err
	}
	if t.adrift = packet[0] != tsSync || t.adrift && packet[t.stride] != tsSync; t.adrift {
		t.skip = 1
		return nil, nil
	}
	t.skip = t.stride
	return packet[:tsPacket], nil
}

func (t *tsReader) take(packet []byte) error {
	damaged, starts := packet[1]&0x80 != 0, packet[1]&0x40 != 0
	adapted, filled, counter := packet[3]&0x20 != 0, packet[3]&0x10 != 0, uint16(packet[3]&counterBits)
	payload, spliced := packet[4:], false
	if adapted {
		payload, spliced = after(payload, 1+int(payload[0])), payload[0] > 0 && payload[1]&0x80 != 0
	}
	// Some writers count from zero in each PES packet or each file, and some count all PIDs together.
	excused := spliced || starts && counter == 0 || counter == (t.anyCounter+1)&counterBits
	t.anyCounter = counter
	pid := readPID(packet[1:])
	switch {
	case damaged || !filled:
		return nil
	case pid == associationTable:
		if starts {
			t.readAssociations(section(payload, associationTable))
		}
		return nil
	case starts && slices.Contains(t.programs, pid):
		t.readProgram(pid, section(payload, programTable))
	case starts && t.video == 0:
		if err := t.guess(pid, payload); err != nil {
			return err
		}
	}
	if pid != t.video || !excused && bytes.Equal(packet, t.previous[:]) { // a packet may be sent twice
		return nil
	}
	copy(t.previous[:], packet)
	if t.readPES(payload, starts); t.counter.gap(counter, counterBits) && !excused {
		return errGap
	}
	return nil
}

// guess goes by the start of a PES packet, for a stream whose tables are late, missing or wrong.
func (t *tsReader) guess(pid int, pes []byte) error {
	if len(pes) < pesHeader || !bytes.HasPrefix(pes, shortStartCode) {
		return nil
	}
	content := bytes.TrimLeft(after(pes, pesHeader+int(pes[pesHeader-1])), "\x00")
	isVideo := pes[3]&0xF0 == 0xE0
	switch {
	case len(content) > 1 && content[0] == 1 && (content[1] == annexb.Delimiter || content[1]&0x9F == annexb.SPS):
		t.video = pid
	case isVideo && len(t.programs) == 1 && t.program != 0:
		return errForeign
	}
	return nil
}

// readPES leaves out the header, and the stuffing that some writers put after the stated length.
func (t *tsReader) readPES(payload []byte, starts bool) {
	if starts {
		t.header = t.header[:0]
	}
	for (starts || len(t.header) > 0) && len(payload) > 0 && (len(t.header) < pesHeader || len(t.header) < pesHeader+int(t.header[pesHeader-1])) {
		if t.header, payload = append(t.header, payload[0]), payload[1:]; len(t.header) >= pesHeader {
			t.remaining = pesLengthEnd + int(binary.BigEndian.Uint16(t.header[pesLengthEnd-2:])) - len(t.header)
		}
	}
	if n := t.remaining; n > 0 && n < len(payload) && len(bytes.TrimLeft(payload[n:], "\xFF")) == 0 {
		payload = payload[:n]
	}
	t.payload, t.remaining = payload, max(t.remaining-len(payload), 0)
}

// section returns the body of a table, as far as it is in one packet, or nil for another table.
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

func (t *tsReader) readAssociations(body []byte) {
	for t.programs = t.programs[:0]; len(body) >= 4; body = body[4:] {
		if number := binary.BigEndian.Uint16(body); number != 0 { // 0 is the network's table
			t.programs = append(t.programs, readPID(body[2:]))
		}
	}
}

// readProgram keeps to one program while that is listed, and follows its video to another PID.
func (t *tsReader) readProgram(pid int, body []byte) {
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
	case slices.Contains(videos, t.video) || t.video == 0 && videos == nil:
		t.program = pid
	case videos != nil && (t.video == 0 || pid == t.program || t.program != 0 && !slices.Contains(t.programs, t.program)):
		t.program, t.video, t.counter, t.header = pid, videos[0], continuity{}, t.header[:0]
	}
}

func readPID(b []byte) int    { return int(binary.BigEndian.Uint16(b) & 0x1FFF) }
func readLength(b []byte) int { return int(binary.BigEndian.Uint16(b) & 0x0FFF) }

// after returns what follows the first n bytes, if anything does.
func after(b []byte, n int) []byte { return b[min(n, len(b)):] }
