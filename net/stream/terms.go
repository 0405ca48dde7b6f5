// Package stream turns encoded video and audio into RTP and back. It has the send buffers, reassembly, loss repair
// (NACK, RTX, FlexFEC, ULPFEC, RED, PLI), TWCC feedback, and sender and receiver reports. It takes the time as an
// argument and does no I/O.
package stream

import (
	"slices"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

// Terms is the parameters that the SDP offer and answer negotiated for one connection. A payload type, SSRC or
// extension id of zero was not negotiated.
type Terms struct {
	Video, Audio Track
	// Formats are the video formats in the order of the answer, and unused entries are zero. Video.PayloadType and
	// RTX are those of the first, and without a list stand for VP8.
	Formats [8]Format
	// OneFormat says that the peer may be unable to switch from the first format.
	OneFormat bool
	// RTX is the payload type of video retransmissions, which this end sends under RepairSSRC.
	RTX        uint8
	RepairSSRC uint32
	// Parity is the payload type of FlexFEC, which this end sends under ParitySSRC.
	Parity     uint8
	ParitySSRC uint32
	// Without FlexFEC, FEC is ULPFEC inside VideoRED. A browser retransmits VideoRED as VideoREDRTX.
	VideoRED, VideoREDRTX, ULPFEC uint8
	// RED is the payload type of redundant audio.
	RED uint8
	// QuickFeedback says that the peer is another confer, whose congestion window waits for TWCC feedback.
	QuickFeedback bool
	// ShortSound says that the peer takes Opus packets as short as 2.5 ms.
	ShortSound bool
	// CNAME names this end in its reports.
	CNAME string
	// CompoundRTCP says that the peer did not agree to reduced-size RTCP (RFC 5506), so feedback goes
	// behind a report and the CNAME.
	CompoundRTCP bool
	// More, if set, has a further track of each kind, in its fields from Video to RED. A CNAME of its own
	// says that they need not keep time with the first.
	More *Terms
}

// sendable lists the terms of each pair of tracks. It drops any stream whose SSRC is already taken: SSRCs are drawn
// at random, and two streams with the same one would share SRTP nonces.
func (t Terms) sendable() (all []Terms) {
	taken := map[uint32]bool{}
	claim := func(ssrc uint32) (free bool) {
		free, taken[ssrc] = !taken[ssrc], true
		return free
	}
	for next := &t; next != nil; next = next.More {
		p := *next
		for _, track := range []*Track{&p.Video, &p.Audio} {
			if *track = track.withOneByteExtensions(); (track.Send || track.SSRC != 0) && !claim(track.SSRC) {
				*track = Track{}
			}
		}
		if p.RepairSSRC == 0 || !claim(p.RepairSSRC) {
			p.RTX, p.RepairSSRC = 0, 0
		}
		if p.ParitySSRC == 0 || !claim(p.ParitySSRC) {
			p.Parity, p.ParitySSRC = 0, 0
		}
		all = append(all, p)
	}
	return all
}

// Track is the terms of one track.
type Track struct {
	// Send and Receive are from this end's point of view.
	Send, Receive bool
	// PayloadType is that of its codec.
	PayloadType uint8
	// SSRC is the one that this end sends under.
	SSRC uint32
	// The ids of header extensions. TransportSequence is TWCC's, and is zero unless the peer also agreed to its
	// feedback.
	TransportSequence, CaptureTime, PlayoutDelay, MIDExtension uint8
	// MID names the media section in the descriptions.
	MID string
}

// The largest id and the longest value of a header extension in the one-byte form (RFC 8285).
const maxExtensionID, maxExtension = 14, 16

// withOneByteExtensions leaves out the extensions that need the two-byte form, which is not sent.
func (t Track) withOneByteExtensions() Track {
	for _, id := range []*uint8{&t.TransportSequence, &t.CaptureTime, &t.PlayoutDelay, &t.MIDExtension} {
		if *id > maxExtensionID {
			*id = 0
		}
	}
	return t
}

// Format is a video codec, with its payload type and its RTX payload type.
type Format struct {
	Codec            media.Codec
	Profile          codec.Profile
	PayloadType, RTX uint8
}

// formats lists the negotiated video formats, without the unused entries.
func (t *Terms) formats() []Format {
	all := slices.Clone(t.Formats[:])
	all[0].PayloadType, all[0].RTX = t.Video.PayloadType, t.RTX
	return slices.DeleteFunc(all, func(f Format) bool { return f.PayloadType == 0 })
}

// sendFormats picks the format to send each codec in, which is the one with the highest profile. If the first format
// has RTX, those without are left out.
func (t *Terms) sendFormats() (byCodec [media.Codecs]Format) {
	for i, f := range t.formats() {
		best := &byCodec[f.Codec]
		if (i == 0 || !t.OneFormat && (f.RTX != 0 || t.RTX == 0)) && (best.PayloadType == 0 || f.Profile > best.Profile) {
			*best = f
		}
	}
	return byCodec
}
