package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
)

// The numbers of MPEG-TS, from ISO/IEC 13818-1.
const (
	tsPacket = 188
	tsSync   = 0x47
	// tsSignBytes hold three sync bytes, wherever the stream is joined.
	tsSignBytes = 3 * tsPacket

	associationTable = 0 // its PID, and its table_id too
	programTable     = 2
	streamTypeH264   = 0x1B
	pesHeader        = 9 // as far as the length of the rest
)

// errGap says that some of a stream is missing. Reading may go on.
var errGap = errors.New("a gap in the stream")

// findTS returns where the first packet begins, or -1 if head is not MPEG-TS.
func findTS(head []byte) int {
	for at := 0; at < tsPacket && at+2*tsPacket < len(head); at++ {
		if head[at] == tsSync && head[at+tsPacket] == tsSync && head[at+2*tsPacket] == tsSync {
			return at
		}
	}
	return -1
}

// tsReader gives the H.264 of a transport stream's first program, as each packet comes. A PES packet
// need not be one access unit, and seldom states its length, so its bounds are passed over.
type tsReader struct {
	r *bufio.Reader

	program, video int // the PIDs of the program's table and of its H.264, or 0
	searched       int // bytes read before video was known
	counter        byte
	header         int    // bytes of a PES header that are yet to come
	payload        []byte // in r's buffer
}

// Read returns errForeign if the stream has no H.264, and errGap where packets are missing.
func (t *tsReader) Read(p []byte) (int, error) {
	for len(t.payload) == 0 {
		packet, err := t.r.Peek(tsPacket)
		if err == io.EOF && len(packet) > 0 {
			return 0, io.ErrUnexpectedEOF
		} else if err != nil {
			return 0, err
		}
		if packet[0] != tsSync {
			packet = packet[:1]
		} else {
			err = t.take(packet)
		}
		_, _ = t.r.Discard(len(packet)) // they are in the buffer
		if t.video == 0 {
			if t.searched += len(packet); t.searched > sniffBytes {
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

func (t *tsReader) take(packet []byte) error {
	damaged, starts := packet[1]&0x80 != 0, packet[1]&0x40 != 0
	adapted, filled, counter := packet[3]&0x20 != 0, packet[3]&0x10 != 0, packet[3]&0x0F
	payload, spliced := packet[4:], false
	if adapted {
		payload, spliced = after(payload, 1+int(payload[0])), payload[0] > 0 && payload[1]&0x80 != 0
	}
	switch pid := readPID(packet[1:]); {
	case damaged || !filled:
	case pid == associationTable && starts:
		t.readAssociations(section(payload, associationTable))
	case pid == associationTable:
	case pid == t.program && starts:
		return t.readProgram(section(payload, programTable))
	case pid == t.video:
		follows := spliced || counter == (t.counter+1)&0x0F
		if t.counter = counter; starts && len(payload) < pesHeader {
			return errGap
		} else if starts {
			t.header = pesHeader + int(payload[pesHeader-1])
		}
		t.payload, t.header = after(payload, t.header), max(0, t.header-len(payload))
		if !follows {
			return errGap
		}
	}
	return nil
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
	for ; len(body) >= 4; body = body[4:] {
		if number := binary.BigEndian.Uint16(body); number != 0 { // 0 is the network's table
			t.program = readPID(body[2:])
			return
		}
	}
}

func (t *tsReader) readProgram(body []byte) error {
	if len(body) < 4 {
		return nil
	}
	for body = after(body, 4+readLength(body[2:])); len(body) >= 5; body = after(body, 5+readLength(body[3:])) {
		if body[0] == streamTypeH264 {
			t.video = readPID(body[1:])
			return nil
		}
	}
	if t.video == 0 {
		return errForeign
	}
	return nil
}

func readPID(b []byte) int    { return int(binary.BigEndian.Uint16(b) & 0x1FFF) }
func readLength(b []byte) int { return int(binary.BigEndian.Uint16(b) & 0x0FFF) }

// after returns what follows the first n bytes, if anything does.
func after(b []byte, n int) []byte { return b[min(n, len(b)):] }
