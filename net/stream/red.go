package stream

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// RED, or redundant audio (RFC 2198): a packet also carries copies of those just before it.
const (
	// maxREDCopies and maxREDAge bound the copies. A jitter buffer would not wait for older ones.
	maxREDCopies, maxREDAge = 2, 40 * time.Millisecond
	// Copies are sent above a loss of redFromLoss, and may take 1/redRateDivisor of the rate.
	redFromLoss, redRateDivisor = 0.005, 8

	redHeader           = 4
	moreBlocks          = 0x80
	lengthBits, ageBits = 10, 14
)

// redBlock is one Opus packet. Its age is how many samples it is before the primary one.
type redBlock struct {
	payloadType uint8
	age         int64
	data        []byte
}

func appendRED(out []byte, copies []redBlock, primary redBlock) []byte {
	for _, b := range copies {
		out = binary.BigEndian.AppendUint32(out, uint32(moreBlocks|b.payloadType)<<24|uint32(b.age)<<lengthBits|uint32(len(b.data)))
	}
	out = append(out, primary.payloadType)
	for _, b := range copies {
		out = append(out, b.data...)
	}
	return append(out, primary.data...)
}

// parseRED appends a payload's blocks, the primary last. It appends none if the payload is malformed.
func parseRED(blocks []redBlock, payload []byte) []redBlock {
	headers := 0
	for headers < len(payload) && payload[headers]&moreBlocks != 0 {
		headers += redHeader
	}
	if headers >= len(payload) {
		return blocks
	}
	parsed, data := blocks, payload[headers+1:]
	for header := range slices.Chunk(payload[:headers], redHeader) {
		word := binary.BigEndian.Uint32(header)
		length := int(word & (1<<lengthBits - 1))
		if length > len(data) {
			return blocks
		}
		parsed = append(parsed, redBlock{header[0] &^ moreBlocks, int64(word >> lengthBits & (1<<ageBits - 1)), data[:length]})
		data = data[length:]
	}
	return append(parsed, redBlock{payloadType: payload[headers], data: data})
}

// redCopies returns the copies for the packet that is about to leave, oldest first: one against light random loss,
// and more against heavy or burst loss, as far as the rate allows.
func (t *AudioSender) redCopies(now time.Time, buffer []redBlock) []redBlock {
	control, wanted := t.sender.control, 0
	switch {
	case t.red == 0:
	case control.BurstLoss(now) || control.RandomLoss() > 8*redFromLoss:
		wanted = maxREDCopies
	case min(control.RandomLoss(), 4*control.Loss()) > redFromLoss:
		wanted = 1
	}
	var age int64
	var bytes media.Bytes
	for _, earlier := range slices.Backward(t.earlier[max(len(t.earlier)-wanted, 0):]) {
		age, bytes = age+int64(earlier.samples), bytes+media.Bytes(earlier.length)
		if media.SampleTime(int(age)) > maxREDAge || bytes > MaxAudioPacket ||
			bytes.Per(media.SampleTime(earlier.samples)) > control.Rate(now)/redRateDivisor {
			break
		}
		buffer = append(buffer, redBlock{t.media.payloadType, age, t.earlier[len(t.earlier)-1-len(buffer)].bytes()})
	}
	slices.Reverse(buffer)
	return buffer
}
