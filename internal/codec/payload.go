package codec

// PayloadFormat is how a video codec's frames travel in RTP.
type PayloadFormat interface {
	// Split packetizes a frame into payloads of at most limit bytes.
	Split(into *Payloads, frame []byte, limit int)
	// Number sets the picture ID of a payload as it leaves. That counts the frames sent so far.
	Number(payload []byte, picture uint16)
	// Inspect parses a received payload, which may be malformed.
	Inspect(payload []byte) Part
	// Append depacketizes a payload onto the frame that is being assembled.
	Append(frame, payload []byte) []byte
}

// Part is a payload's place in its frame. One that is not Valid only fills its sequence number.
type Part struct {
	// Start means that a frame may begin here. Key is set only with Start, and means that it is a keyframe.
	Valid, Start, Key bool
	// Preface means that it holds no slice, only such units as parameter sets, and so cannot end a frame.
	Preface bool
	// Picture is the 15-bit picture ID, if Numbered.
	Numbered bool
	Picture  uint16
}

// Payloads is the RTP payloads of one frame. The zero value is empty.
type Payloads struct {
	bytes []byte
	ends  []int
}

// Reset empties p and keeps its memory.
func (p *Payloads) Reset() { p.bytes, p.ends = p.bytes[:0], p.ends[:0] }

// Add appends a payload made of header and data.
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
