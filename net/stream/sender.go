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

// Sender holds the tracks of one connection and empties their send buffers as fast as the path allows:
// sound first, and then pictures in the order of their tracks. Its methods for pictures and sound are
// those of the first track of each kind. It is not safe for concurrent use, nor beside its tracks.
type Sender struct {
	// These, if set, are called when the last packet of a picture has left, or a packet of sound, on
	// the first track of its kind. The data is valid only during the call.
	PictureLeft func(media.CodedPicture)
	SoundLeft   func(media.CodedSound)

	wire    Wire
	control *congestion.Controller
	start   time.Time
	videos  []*VideoSender
	screen  *VideoSender // one of videos, or nil
	sounds  []*SoundSender
	sources []*source // of all the tracks

	header     rtp.Header
	extensions extensionBytes
	scratch    []byte
	excess     excess
	load       excess // the same at the estimate, which is slower than a burst drains; kept while a screen is sent
	arrivals   []congestion.Arrival
	feedbackAt int64 // the last reference time of transport-wide feedback

	inBurst    bool // the last packet was video, and nothing but the pacer has held the next
	lastSent   time.Time
	lastSample time.Time
	lastReport time.Time
	counts     SendCounts
}

// SendCounts are totals for a connection. Frames and Keyframes leave a screen's out.
type SendCounts struct {
	Bytes                                       media.Bytes
	Frames, Keyframes, Discarded, Retransmitted uint64
	ScreenFrames                                uint64
}

// NewSender returns a sender that never exceeds ceiling. random gives the first numbers.
// A connection must have only one sender in its life, because a second would use its numbers again.
func NewSender(terms Terms, wire Wire, ceiling media.Bitrate, random *rand.Rand, now time.Time) *Sender {
	s := &Sender{wire: wire, control: congestion.New(ceiling, now), start: now}
	for _, t := range terms.sendable() {
		first := len(s.sources)
		s.videos = append(s.videos, newVideoSender(s, t, random))
		s.sounds = append(s.sounds, newSoundSender(s, t, random))
		for _, o := range s.sources[first:] {
			o.cname = cmp.Or(t.CNAME, terms.CNAME)
		}
	}
	s.videos[0].Left = func(p media.CodedPicture) {
		if s.PictureLeft != nil {
			s.PictureLeft(p)
		}
	}
	s.sounds[0].Left = func(p media.CodedSound) {
		if s.SoundLeft != nil {
			s.SoundLeft(p)
		}
	}
	return s
}

// Video returns a track by its place in the terms, from zero, or nil if they have no such place.
func (s *Sender) Video(place int) *VideoSender { return at(s.videos, place) }

// Sound is like Video.
func (s *Sender) Sound(place int) *SoundSender { return at(s.sounds, place) }

func at[T any](tracks []*T, place int) *T {
	if place >= len(tracks) {
		return nil
	}
	return tracks[place]
}

// Put is [VideoSender.Put].
func (s *Sender) Put(now time.Time, f *Frame) (length int, ok bool) { return s.videos[0].Put(now, f) }

// Discard is [VideoSender.Discard].
func (s *Sender) Discard() (some bool) { return s.videos[0].Discard() }

// KeyAsked is [VideoSender.KeyAsked].
func (s *Sender) KeyAsked() bool { return s.videos[0].KeyAsked() }

// Status is [VideoSender.Status].
func (s *Sender) Status(now time.Time) Status { return s.videos[0].Status(now) }

// PutSound is [SoundSender.Put].
func (s *Sender) PutSound(data []byte, samples int, captured time.Time) {
	s.sounds[0].Put(data, samples, captured)
}

// AllowSmoothing lets a browser hold pictures back to show them evenly. Otherwise it is told not to.
func (s *Sender) AllowSmoothing(allow bool) {
	const second = 100 // the most that it may wait, in the extension's steps
	if s.extensions.playout[2] = 0; allow {
		s.extensions.playout[2] = second
	}
}

// RoundTrip is the smoothed round trip, or zero before it is known.
func (s *Sender) RoundTrip() time.Duration { return s.control.RoundTrip() }

// Counts returns the totals so far.
func (s *Sender) Counts() SendCounts { return s.counts }
