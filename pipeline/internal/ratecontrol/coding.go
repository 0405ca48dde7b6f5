package ratecontrol

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

const (
	// fullPackets is how many packets a frame should have where packets are scarce: the part of a
	// packet that a frame leaves empty is then small.
	fullPackets = 3
	// pixelsPerByte bounds a picture that was made smaller for the processor's sake. Bits cost
	// processor time too, and with as many as before it would save little.
	pixelsPerByte = 64
	// repairWeight counts a frame's repair packets several times in its delay. They show that packets
	// are being lost, and each packet more is a chance more that the frame must wait for its last.
	repairWeight = 3
	// keyEvery limits how often a peer's requests get a keyframe, with the round trip added.
	keyEvery = 300 * time.Millisecond
	// Beside a screen that has something to send, a camera keeps between these percentages of the rate.
	leastKept, mostKept = 20, 80
	// lentQuantizer is what it bears for the moment in which a new page crosses.
	lentQuantizer = 52
)

// Coded is a frame that has been encoded.
type Coded struct {
	Form           codec.Form
	Data           []byte
	Key, Droppable bool
	Captured       time.Time
}

func (c Coded) packetize() *stream.Frame {
	return stream.PacketizeAs(c.Form.Codec, c.Data, c.Key, c.Captured)
}

// coding fits one encoder's frames to a rate, by their quantizer and their size.
type coding struct {
	preferDetail bool
	resolution   resolution
	quantizer    quantizer
	thorough     bool
	effort       effort
	budget       media.Bytes // for the next frame
	lastKey      time.Time
}

func newCoding(preferDetail bool) coding {
	return coding{preferDetail: preferDetail, quantizer: newQuantizer(preferDetail)}
}

// fit sets the next frame's budget from the bits and the packets a second that are left for pictures.
// It returns the frame's size, and the frame rate that the path is thought to carry.
func (c *coding) fit(now time.Time, f Feed, rate media.Bitrate, packets, granted float64, stalled bool) (size media.Size, carried float64) {
	// The encoder spends time to save bits when the time on the link is the longer.
	usual := c.quantizer.usual
	c.thorough = !f.reduced() && (usual > scarceQuantizer || c.thorough && usual > ampleQuantizer)
	affordable := c.quantizer.affordable(rate)
	lasting := affordable
	if !c.preferDetail {
		lasting *= math.Exp(-frameSlope * reserveSteps)
	}
	size = c.resolution.choose(now, f, lasting, LowestFPS(f.FPS, c.preferDetail), stalled)
	carried = max(min(f.FPS, affordable, packets/fullPackets), 1)
	c.budget = frameBudget(rate, max(min(carried, granted), 1))
	if f.reduced() {
		c.budget = min(c.budget, media.Bytes(size.Pixels()/pixelsPerByte))
	}
	return size, carried
}

// spare leaves a screen what would only have made the next frame finer. whole is the budget of the whole rate.
// The frame rate and the size stay as they are.
func (c *coding) spare(need stream.Need, whole media.Bytes) {
	q, kept := &c.quantizer, float64(ampleQuantizer)
	if q.lending = need != stream.NoNeed; !q.lending {
		return
	}
	if need == stream.UrgentNeed {
		kept = lentQuantizer
	}
	bytes := media.Bytes(q.least * math.Exp(frameSlope*max(q.coarsest-kept, 0)))
	c.budget = min(c.budget, max(bytes, whole*leastKept/100), whole*mostKept/100)
}

// worthwhile is the part of a rate that is worth its delay.
func (c *coding) worthwhile(rate media.Bitrate, status stream.Status) media.Bitrate {
	if status.Line == 0 {
		return rate
	}
	line := (status.Line - (status.Rate - status.Share)) / media.Bitrate(1+repairWeight*status.Repair)
	return min(rate, line*media.Bitrate(c.quantizer.lineShare()))
}

// frameBudget is the bytes of coded picture that a rate on the wire leaves for each frame.
func frameBudget(rate media.Bitrate, fps float64) media.Bytes {
	wire := rate.In(Period(fps))
	return max(wire*stream.FullPacket/(stream.FullPacket+stream.Overhead)-stream.Overhead/2, wire/2)
}

// reason names what holds a picture at fps down.
func (c *coding) reason(f Feed, fps, granted float64) string {
	switch {
	case fps < 0.95*f.FPS && fps <= granted || c.resolution.level > f.least():
		return "network"
	case granted < 0.95*fps || f.reduced():
		return "processor"
	}
	return ""
}

// Encoder is what rate control asks of one.
type Encoder interface {
	NeedsKey(size media.Size, plan codec.Plan) bool
	NoiseQuantizer() int
}

// plan completes one that says what became of the frames before that which is about to be encoded.
func (c *coding) plan(size media.Size, plan codec.Plan, encoder Encoder) (_ codec.Plan, key bool) {
	key = encoder.NeedsKey(size, plan)
	c.quantizer.finest = max(finestQuantizer, float64(encoder.NoiseQuantizer()))
	plan.Quantizer, plan.Thorough = c.quantizer.next(size, c.budget, key), c.thorough
	return plan, key
}

func (c *coding) encoded(now time.Time, coded Coded) {
	c.quantizer.encoded(media.Bytes(len(coded.Data)), coded.Key)
	if coded.Key {
		c.lastKey = now
	}
}
