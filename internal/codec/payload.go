package codec

// PayloadFormat is how a video codec's frames travel in RTP.
type PayloadFormat interface {
	// Split adds a frame's payloads, each of at most room bytes.
	Split(into *Payloads, frame []byte, room int)
	// Number is called as each payload leaves, with a count of the frames that have left before.
	Number(payload []byte, picture uint16)
	// Inspect takes any bytes.
	Inspect(payload []byte) Part
	// Append adds a payload to the frame that is being put together.
	Append(frame, payload []byte) []byte
}

// Part is a payload's place in its frame. One that is not Valid only fills its sequence number.
type Part struct {
	// Start means that a frame may begin here. Key is set only with it, and means that decoding may.
	Valid, Start, Key bool
	// Preface means that it holds nothing of the picture itself, and so cannot end a frame.
	Preface bool
	// Picture counts the frames in 15 bits, if Numbered.
	Numbered bool
	Picture  uint16
}

// Payloads is those of one frame. The zero value is empty.
type Payloads struct {
	bytes []byte
	ends  []int
}

// Reset empties p and keeps its memory.
func (p *Payloads) Reset() { p.bytes, p.ends = p.bytes[:0], p.ends[:0] }

// Add copies one more.
func (p *Payloads) Add(header, data []byte) {
	p.bytes = append(append(p.bytes, header...), data...)
	p.ends = append(p.ends, len(p.bytes))
}

// Len counts the payloads.
func (p *Payloads) Len() int { return len(p.ends) }

// At returns a payload, which is valid until Reset.
func (p *Payloads) At(i int) []byte { return p.bytes[p.start(i):p.ends[i]] }

// BytesFrom is the length of this payload and all after it.
func (p *Payloads) BytesFrom(i int) int { return len(p.bytes) - p.start(i) }

func (p *Payloads) start(i int) int {
	if i == 0 {
		return 0
	}
	return p.ends[i-1]
}
