// Package stream turns encoded video and audio into RTP and back. It has the send buffers, reassembly, loss repair
// (NACK, RTX, FlexFEC, ULPFEC, RED, PLI), TWCC feedback, and sender and receiver reports. It takes the time as an
// argument and does no I/O.
package stream

import (
	"slices"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

// Parameters is what the SDP offer and answer negotiated for one connection. A payload type, SSRC or extension id of
// zero was not negotiated.
type Parameters struct {
	// Video and Audio are the tracks, in the order of their media sections. There is at least one of each kind, even
	// if it was not negotiated.
	Video []VideoTrack
	Audio []AudioTrack
	// OneFormat says that the peer may be unable to switch from a video track's first format.
	OneFormat bool
	// QuickFeedback says that the peer is another confer, whose congestion window waits for TWCC feedback.
	QuickFeedback bool
	// ShortAudio says that the peer takes Opus packets as short as 2.5 ms.
	ShortAudio bool
	// CompoundRTCP says that the peer did not agree to reduced-size RTCP (RFC 5506), so feedback goes
	// behind a report and the CNAME.
	CompoundRTCP bool
}

// Track is the parameters that audio and video tracks have in common.
type Track struct {
	// Send and Receive are from this end's point of view.
	Send, Receive bool
	// SSRC is the one that this end sends under.
	SSRC uint32
	// The ids of header extensions. TWCC is zero unless the peer also agreed to its feedback.
	TWCC, CaptureTime, PlayoutDelay, MIDExtension uint8
	// MID names the media section in the descriptions.
	MID string
	// CNAME names this end in its reports. A receiver keeps the tracks with the same one in sync.
	CNAME string
}

// AudioTrack is the parameters of an Opus track.
type AudioTrack struct {
	Track
	// RED is the payload type of redundant audio.
	PayloadType, RED uint8
}

// VideoTrack is the parameters of a camera's or a screen share's track.
type VideoTrack struct {
	Track
	// Formats are in the order of the answer.
	Formats []Format
	// This end sends retransmissions under RTXSSRC, and FlexFEC under FlexFECSSRC.
	RTXSSRC, FlexFECSSRC uint32
	// These are payload types. Without FlexFEC, FEC is ULPFEC inside RED. A browser retransmits RED as REDRTX.
	FlexFEC, RED, REDRTX, ULPFEC uint8
}

// Format is a video codec, with its payload type and its RTX payload type.
type Format struct {
	Codec            media.Codec
	Profile          codec.Profile
	PayloadType, RTX uint8
}

// First is the format that the answer prefers, or zero if there is none.
func (t VideoTrack) First() Format {
	if len(t.Formats) == 0 {
		return Format{}
	}
	return t.Formats[0]
}

// sendFormats picks the format to send each codec in, which is the one with the highest profile. If the first format
// has RTX, those without are left out.
func (t VideoTrack) sendFormats(onlyFirst bool) (byCodec [media.Codecs]Format) {
	for i, f := range t.Formats {
		best := &byCodec[f.Codec]
		if (i == 0 || !onlyFirst && (f.RTX != 0 || t.First().RTX == 0)) && (best.PayloadType == 0 || f.Profile > best.Profile) {
			*best = f
		}
	}
	return byCodec
}

// withDistinctSSRCs drops any stream whose SSRC is already taken: SSRCs are drawn at random, and two streams with the
// same one would share SRTP nonces.
func (p Parameters) withDistinctSSRCs() Parameters {
	taken := map[uint32]bool{}
	claim := func(ssrc uint32) (free bool) {
		free, taken[ssrc] = !taken[ssrc], true
		return free
	}
	collides := func(t Track) bool { return (t.Send || t.SSRC != 0) && !claim(t.SSRC) }
	p.Video, p.Audio = slices.Clone(p.Video), slices.Clone(p.Audio)
	for i, t := range p.Video {
		if collides(t.Track) {
			p.Video[i] = VideoTrack{}
		}
	}
	for i, t := range p.Audio {
		if collides(t.Track) {
			p.Audio[i] = AudioTrack{}
		}
	}
	for i := range p.Video {
		t := &p.Video[i]
		if t.RTXSSRC != 0 && !claim(t.RTXSSRC) {
			t.RTXSSRC = 0
		}
		if t.FlexFECSSRC == 0 || !claim(t.FlexFECSSRC) {
			t.FlexFEC, t.FlexFECSSRC = 0, 0
		}
	}
	return p
}

// The largest id and the longest value of a header extension in the one-byte form (RFC 8285).
const maxExtensionID, maxExtension = 14, 16

// withOneByteExtensions leaves out the extensions that need the two-byte form, which is not sent.
func (t Track) withOneByteExtensions() Track {
	for _, id := range []*uint8{&t.TWCC, &t.CaptureTime, &t.PlayoutDelay, &t.MIDExtension} {
		if *id > maxExtensionID {
			*id = 0
		}
	}
	return t
}
