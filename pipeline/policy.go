package pipeline

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/vp8"
	"github.com/confer-rtc/confer/net/stream"
)

const (
	// Video stops when the path leaves it less than pauseBelow beside the sound, and resumes above resumeAbove.
	pauseBelow  = 25 * media.Kbps
	resumeAbove = 45 * media.Kbps
	// fullPackets is how many packets a frame should have where packets are scarce: the part of a
	// packet that a frame leaves empty is then small.
	fullPackets = 3
	// pixelsPerByte bounds a picture that was made smaller for the processor's sake. Bits cost
	// processor time too, and with as many as before it would save little.
	pixelsPerByte = 64
	// keyEvery limits how often a peer's requests get a keyframe, with the round trip added.
	keyEvery = 300 * time.Millisecond
)

// feed is what the camera gives and what this end is willing to send of it.
type feed struct {
	size media.Size
	// cameraFPS is the rate at which frames come, and fps the most that the user wants sent.
	cameraFPS, fps float64
	// rung is the least reduction in size that the processor needs.
	rung int
}

// policy decides which frames one peer gets, at what size and how finely coded. It takes the time as
// an argument and does no I/O. docs/adaptation.md gives the reasons.
type policy struct {
	preferDetail bool
	noScaling    bool

	sender  *stream.Sender
	sound   soundPlan // zero while no sound is sent
	granted float64   // the frame rate that admission allows

	scaling   scaling
	sizing    sizing
	quantizer quantizer

	paused    bool
	size      media.Size
	budget    media.Bytes // for the next frame
	wanted    float64     // the frame rate before admission
	limit     string
	discarded bool // since the last frame was encoded
	forceKey  bool
	lastKey   time.Time
	backlog   time.Duration // the longest since it was last read
}

// connect starts afresh on a new connection.
func (p *policy) connect(sender *stream.Sender) {
	*p = policy{preferDetail: p.preferDetail, noScaling: p.noScaling, sender: sender, granted: p.granted, forceKey: true}
	p.quantizer = newQuantizer(p.preferDetail)
}

// offer reports whether a frame from the camera should be encoded for this peer.
func (p *policy) offer(now, captured time.Time, f feed) bool {
	status := p.sender.Status(now)
	p.backlog = max(p.backlog, status.Backlog)
	rate, packets := p.videoRate(status)
	if p.noScaling {
		p.size, p.budget, p.wanted = ladder(f.size, f.rung), frameBudget(max(rate, pauseBelow), f.fps), f.fps
		return true
	}
	// A stall says nothing of the rate that will follow it.
	if !status.Stalled {
		p.paused = rate < pauseBelow || p.paused && rate < resumeAbove
	}
	if p.paused {
		p.discard()
		p.wanted, p.limit = 0, "network"
		return false
	}
	rate = max(rate, pauseBelow)
	affordable := p.quantizer.affordable(rate)
	p.size = p.sizing.choose(now, f, affordable, lowestFPS(f.fps, p.preferDetail), status.Stalled)
	steady := max(min(f.fps, affordable, packets/fullPackets), 1)
	p.budget = frameBudget(rate, max(min(steady, p.granted), 1))
	if f.rung > 0 {
		p.budget = min(p.budget, media.Bytes(p.size.Pixels()/pixelsPerByte))
	}

	interval := period(steady)
	backlog := status.Backlog
	stale := status.Waited > 2*interval
	if stale {
		backlog = status.Committed
	}
	take := p.scaling.offer(captured, f.cameraFPS, steady, p.granted, backlog > interval || status.Waiting > 0 && status.Blocked && !stale, status.Backlog < interval/2)
	if take && stale {
		p.discard()
	}
	p.wanted = p.scaling.fps(steady)
	p.limit = p.reason(f)
	return take
}

func (p *policy) discard() { p.discarded = p.sender.Discard() || p.discarded }

func (p *policy) reason(f feed) string {
	switch {
	case p.wanted < 0.95*f.fps && p.wanted <= p.granted || p.sizing.rung > f.rung:
		return "network"
	case p.granted < 0.95*p.wanted || f.rung > 0:
		return "processor"
	}
	return ""
}

// videoRate is the bits and the packets a second that are left for pictures.
func (p *policy) videoRate(status stream.Status) (media.Bitrate, float64) {
	rate := (status.Rate - p.sound.wireRate()) / media.Bitrate(1+status.Repair)
	packet := stream.FullPacket + stream.Overhead
	if status.PacketLimit == 0 {
		return rate, unlimited
	}
	packets := (0.9*status.PacketLimit - p.sound.packetRate()) / (1 + status.Repair)
	// A frame's last packet is half empty on average.
	return min(rate, packet.Per(time.Second)*media.Bitrate(packets*(1-0.5/fullPackets))), packets
}

// frameBudget is the bytes of coded picture that a rate on the wire leaves for each frame.
func frameBudget(rate media.Bitrate, fps float64) media.Bytes {
	wire := rate.In(period(fps))
	return max(wire*stream.FullPacket/(stream.FullPacket+stream.Overhead)-stream.Overhead/2, wire/2)
}

// past tells the encoder what became of the frames before the one that it is about to encode.
func (p *policy) past(now time.Time) vp8.Past {
	status := p.sender.Status(now)
	discarded := p.discarded
	p.discarded = false
	switch {
	case p.forceKey || p.sender.KeyAsked() && now.Sub(p.lastKey) > keyEvery+status.RoundTrip && status.Waiting == 0:
		p.forceKey = false
		return vp8.Lost
	case discarded:
		return vp8.Discarded
	case status.Waiting > 0:
		return vp8.Waiting
	}
	return vp8.Sent
}

// put hands an encoded frame to the send buffer.
func (p *policy) put(now time.Time, frame *stream.Frame, key bool) {
	if key {
		p.lastKey = now
	}
	if p.discarded && !key {
		// What this frame refers to was discarded while it was being encoded.
		p.sender.Put(now, frame)
		p.sender.Discard()
		return
	}
	p.discarded = false
	if _, ok := p.sender.Put(now, frame); !ok {
		p.discarded = true
		p.scaling.overflow(now, p.wanted)
	}
}

// lowestFPS is the frame rate below which the picture gets smaller instead.
func lowestFPS(fps float64, preferDetail bool) float64 {
	if preferDetail {
		return min(fps, 6)
	}
	return min(fps, max(fps*2/3, 15))
}

// unlimited is a frame rate that no camera reaches.
const unlimited = 1000.0

func period(perSecond float64) time.Duration { return time.Duration(float64(time.Second) / perSecond) }
