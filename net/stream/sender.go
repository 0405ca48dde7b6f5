package stream

import (
	"math/rand/v2"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/congestion"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// bufferedFrames bounds the send buffer by count. Reserve's bound on time comes long before.
	bufferedFrames = 256
	// bufferedSounds bounds the sound that waits for transmit. The oldest gives way.
	bufferedSounds = 16
)

// Wire carries packets to the peer. It must not block, and keeps none of its arguments.
type Wire interface {
	WriteRTP(h *rtp.Header, payload []byte) error
	WriteRTCP(packets []rtcp.Packet) error
}

// Sender holds the send buffers of one connection and empties them as fast as the path allows:
// sound first, then repairs, then pictures. It is not safe for concurrent use.
type Sender struct {
	// These, if set, are called when the last packet of a picture has left, or a packet of sound.
	// The data is valid only during the call.
	PictureLeft func(media.CodedPicture)
	SoundLeft   func(media.CodedSound)

	terms   Terms
	wire    Wire
	control *congestion.Controller
	start   time.Time

	video, repair, parities, sound source
	header                         rtp.Header
	extensions                     extensionBytes

	sounds    *rbe.Buffer[codedSound]
	waiting   *rbe.Buffer[*Frame] // whole frames, none of whose packets has left
	newest    time.Time           // when the last of them was put
	current   *Frame              // the frame that is partly sent
	unsent    media.Bytes         // of waiting and current
	pictureID uint16
	excess    excess

	parity     parity
	parityRun  int // packets that the current frame's parity packets each cover, or zero
	parityDue  bool
	history    history
	scratch    []byte
	arrivals   []congestion.Arrival
	feedbackAt int64 // the last reference time of transport-wide feedback

	inBurst    bool // the last packet was video, and nothing but the pacer has held the next
	lastSent   time.Time
	lastProbe  time.Time
	lastReport time.Time
	keyAsked   bool
	counts     SendCounts
}

// SendCounts are totals for a connection.
type SendCounts struct {
	Bytes                                       media.Bytes
	Frames, Keyframes, Discarded, Retransmitted uint64
}

// source is the numbering of one SSRC.
type source struct {
	ssrc     uint32
	mid      []byte // empty if there is none to send
	sequence uint16
	base     uint32 // the random start of its timestamps
	clock    captureClock
	packets  uint32
	octets   uint32
}

func newSource(ssrc uint32, track Track, clock int64, random *rand.Rand) source {
	// SRTP guesses the wrong rollover count if the numbers wrap before the first packet arrives.
	o := source{ssrc: ssrc, sequence: uint16(random.IntN(1 << 15)), base: random.Uint32(), clock: captureClock{rate: clock}}
	if len(track.MID) <= maxExtension {
		o.mid = []byte(track.MID)
	}
	return o
}

// NewSender returns a sender that never exceeds ceiling. random gives the first numbers.
// A connection must have only one sender in its life, because a second would use its numbers again.
func NewSender(terms Terms, wire Wire, ceiling media.Bitrate, random *rand.Rand, now time.Time) *Sender {
	terms = terms.withDistinctSources()
	terms.Video, terms.Audio = terms.Video.withOneByteExtensions(), terms.Audio.withOneByteExtensions()
	return &Sender{
		terms: terms, wire: wire, control: congestion.New(ceiling, now), start: now,
		video:    newSource(terms.Video.SSRC, terms.Video, videoClock, random),
		repair:   newSource(terms.RepairSSRC, terms.Video, videoClock, random),
		parities: newSource(terms.ParitySSRC, terms.Video, videoClock, random),
		sound:    newSource(terms.Audio.SSRC, terms.Audio, soundClock, random),
		sounds:   rbe.NewBuffer[codedSound](bufferedSounds, nil),
		waiting:  rbe.NewBuffer(bufferedFrames, (*Frame).recycle),
	}
}

// Status is what the sender knows of its buffer and its path.
type Status struct {
	// Rate is what the path carries, headers included.
	Rate media.Bitrate
	// PacketLimit is the packets a second that the path carries, or zero if bits run out first.
	PacketLimit float64
	Loss        float64
	RoundTrip   time.Duration
	// Stalled means that nothing has been heard of the packets in flight for a long time.
	Stalled bool
	// Repair is the bytes of parity and retransmission to expect for each byte of pictures.
	Repair float64
	// Committed is how long the bytes that can no longer be discarded need to clear the link: the
	// rest of the frame that is partly sent, and what has left and is still in the link's queue.
	Committed time.Duration
	// Backlog is Committed and the waiting frames together.
	Backlog time.Duration
	// Waiting is the number of whole frames in the buffer, and Waited how long the newest has been there.
	Waiting int
	Waited  time.Duration
	// Blocked means that the window is shut on a frame.
	Blocked bool
	// FeedbackAbsent means that the peer agreed to transport-wide feedback and gives none.
	FeedbackAbsent bool
}

// Status returns the state at now.
func (s *Sender) Status(now time.Time) Status {
	rate := s.control.DrainRate(now)
	status := Status{
		Rate: s.control.Rate(now), PacketLimit: s.control.PacketLimit(), Loss: s.control.Loss(),
		RoundTrip: s.control.RoundTrip(), Stalled: s.control.Stalled(now),
		Repair:  s.control.Loss(),
		Waiting: s.waiting.Len(),
		Blocked: s.unsent > 0 && !s.control.WindowOpen(now),

		FeedbackAbsent: s.control.FeedbackAbsent(now),
	}
	if run := s.longestParityRun(); run > 0 {
		status.Repair += 1 / float64(run)
	}
	status.Committed = s.excess.at(now)
	status.Backlog = status.Committed + rate.Time(s.unsent)
	if s.current != nil {
		status.Committed += rate.Time(s.current.unsent())
	}
	if status.Waiting > 0 {
		status.Waited = now.Sub(s.newest)
	}
	return status
}

// KeyAsked reports whether the peer has asked for a keyframe since the last one left.
func (s *Sender) KeyAsked() bool { return s.keyAsked }

// RoundTrip is the smoothed round trip, or zero before it is known.
func (s *Sender) RoundTrip() time.Duration { return s.control.RoundTrip() }

// Counts returns the totals so far.
func (s *Sender) Counts() SendCounts { return s.counts }

// excess is the sending that is ahead of the link, as the time that it needs to drain.
type excess struct{ drained time.Time }

// maxExcess bounds what a sudden low estimate can charge for packets that are long gone.
const maxExcess = 500 * time.Millisecond

func (e *excess) at(now time.Time) time.Duration { return max(e.drained.Sub(now), 0) }

func (e *excess) add(now time.Time, d time.Duration) {
	e.drained = now.Add(min(e.at(now)+d, maxExcess))
}
