package stream

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// Redundant sound (RFC 2198): a packet also carries copies of those just before it.
const (
	// mostCopies and longestCopies bound them. A playout buffer would not wait for older ones.
	mostCopies, longestCopies = 2, 40 * time.Millisecond
	// Copies are sent from copiesAtLoss, and may take one part in copiesShare of the rate.
	copiesAtLoss, copiesShare = 0.005, 8

	redHeader           = 4
	moreBlocks          = 0x80
	lengthBits, ageBits = 10, 14
)

// redBlock is one packet of sound. Its age is how many samples it is before the primary one.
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

// copies returns those for the packet that is about to leave, oldest first: one against scattered loss,
// and more against fades, as far as the rate allows.
func (t *SoundSender) copies(now time.Time, room []redBlock) []redBlock {
	control, wanted := t.sender.control, 0
	switch {
	case t.red == 0:
	case control.Fading(now) || control.RandomLoss() > 8*copiesAtLoss:
		wanted = mostCopies
	case min(control.RandomLoss(), 4*control.Loss()) > copiesAtLoss:
		wanted = 1
	}
	var age int64
	var bytes media.Bytes
	for _, earlier := range slices.Backward(t.earlier[max(len(t.earlier)-wanted, 0):]) {
		age, bytes = age+int64(earlier.samples), bytes+media.Bytes(earlier.length)
		if media.SampleTime(int(age)) > longestCopies || bytes > MaxSoundPacket ||
			bytes.Per(media.SampleTime(earlier.samples)) > control.Rate(now)/copiesShare {
			break
		}
		room = append(room, redBlock{t.media.payloadType, age, t.earlier[len(t.earlier)-1-len(room)].bytes()})
	}
	slices.Reverse(room)
	return room
}
