package stream

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/congestion"
)

// Wire carries packets to the peer. It must not block, and keeps none of its arguments.
type Wire interface {
	WriteRTP(h *rtp.Header, payload []byte) error
	WriteRTCP(packets []rtcp.Packet) error
}

// Sender holds the tracks of one connection and empties their send buffers as fast as the path allows: audio first,
// and then video in the order of the tracks. It and its tracks must be used from one goroutine at a time.
type Sender struct {
	// SoundLeft, if set, is SoundSender.Left for the first audio track.
	SoundLeft func(media.CodedSound)

	wire    Wire
	control *congestion.Controller
	start   time.Time
	videos  []*VideoSender
	screen  *VideoSender // one of videos, or nil
	audios  []*SoundSender
	sources []*source // of all the tracks

	header         rtp.Header
	extensions     extensionBytes
	scratch        []byte
	linkQueue      linkQueue
	estimatedQueue linkQueue // the same at the estimated rate, which is below the drain rate; kept only while a screen is shared
	twccResults    []congestion.PacketResult
	twccReference  int64 // the last reference time in TWCC feedback, unwrapped

	inBurst    bool // the last packet was video, and nothing but the pacer has held the next
	lastSent   time.Time
	lastSample time.Time
	lastReport time.Time
	counts     SendCounts
}

// SendCounts are totals for a connection. Frames and Keyframes do not count those of a screen share.
type SendCounts struct {
	Bytes                                       media.Bytes
	Frames, Keyframes, Discarded, Retransmitted uint64
	ScreenFrames                                uint64
}

// NewSender returns a sender that never exceeds ceiling. random gives the first sequence numbers and timestamps. A
// connection must have only one sender in its life, because a second could reuse SRTP nonces.
func NewSender(terms Terms, wire Wire, ceiling media.Bitrate, random *rand.Rand, now time.Time) *Sender {
	s := &Sender{wire: wire, control: congestion.New(ceiling, now), start: now}
	for _, t := range terms.sendable() {
		first := len(s.sources)
		s.videos = append(s.videos, newVideoSender(s, t, random))
		s.audios = append(s.audios, newAudioSender(s, t, random))
		for _, o := range s.sources[first:] {
			o.cname = cmp.Or(t.CNAME, terms.CNAME)
		}
	}
	s.audios[0].Left = func(p media.CodedSound) {
		if s.SoundLeft != nil {
			s.SoundLeft(p)
		}
	}
	return s
}

// Video returns a track by its index in the terms, or nil if there is none.
func (s *Sender) Video(index int) *VideoSender { return at(s.videos, index) }

// Sound is like Video.
func (s *Sender) Sound(index int) *SoundSender { return at(s.audios, index) }

func at[T any](tracks []*T, index int) *T {
	if index >= len(tracks) {
		return nil
	}
	return tracks[index]
}

// Status is [VideoSender.Status].
func (s *Sender) Status(now time.Time) Status { return s.videos[0].Status(now) }

// PutSound is [SoundSender.Put].
func (s *Sender) PutSound(data []byte, samples int, captured time.Time) {
	s.audios[0].Put(data, samples, captured)
}

// AllowSmoothing sets the playout-delay extension. A browser may then hold frames back to show them evenly.
func (s *Sender) AllowSmoothing(allow bool) {
	const second = 100 // the maximum delay, in units of 10 ms
	if s.extensions.playoutDelay[2] = 0; allow {
		s.extensions.playoutDelay[2] = second
	}
}

// RoundTrip is the smoothed round trip, or zero before it is known.
func (s *Sender) RoundTrip() time.Duration { return s.control.RTT() }

// Counts returns the totals so far.
func (s *Sender) Counts() SendCounts { return s.counts }
