package stream

import (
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
	wire    Wire
	control *congestion.Controller
	start   time.Time
	videos  []*VideoSender
	screen  *VideoSender // one of videos, or nil
	audios  []*AudioSender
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
func NewSender(p Parameters, wire Wire, ceiling media.Bitrate, random *rand.Rand, now time.Time) *Sender {
	s := &Sender{wire: wire, control: congestion.New(ceiling, now), start: now}
	p = p.withDistinctSSRCs()
	for _, t := range p.Video {
		s.videos = append(s.videos, newVideoSender(s, t, p.OneFormat, random))
	}
	for _, t := range p.Audio {
		s.audios = append(s.audios, newAudioSender(s, t, p.ShortAudio, random))
	}
	return s
}

// Video returns a track by its index in the parameters, or nil if the peer does not take it.
func (s *Sender) Video(index int) *VideoSender {
	if v := at(s.videos, index); v != nil && v.media.track.Send {
		return v
	}
	return nil
}

// Audio is like Video.
func (s *Sender) Audio(index int) *AudioSender {
	if a := at(s.audios, index); a != nil && a.media.track.Send {
		return a
	}
	return nil
}

func at[T any](tracks []*T, index int) *T {
	if index >= len(tracks) {
		return nil
	}
	return tracks[index]
}

// AllowSmoothing sets the playout-delay extension. A browser may then hold frames back to show them evenly.
func (s *Sender) AllowSmoothing(allow bool) {
	const second = 100 // the maximum delay, in units of 10 ms
	if s.extensions.playoutDelay[2] = 0; allow {
		s.extensions.playoutDelay[2] = second
	}
}

// RTT is the smoothed round trip, or zero before it is known.
func (s *Sender) RTT() time.Duration { return s.control.RTT() }

// Counts returns the totals so far.
func (s *Sender) Counts() SendCounts { return s.counts }
