// Package stream turns coded pictures and sound into RTP and back, with the RTCP that repairs loss
// and reports arrivals. It takes the time as an argument and does no I/O.
package stream

import "slices"

// Terms is what offer and answer settled for one connection. A payload type, SSRC or extension id
// of zero was not negotiated.
type Terms struct {
	Video, Audio Track
	// RTX is the payload type of video retransmissions, which this end sends under RepairSSRC.
	RTX        uint8
	RepairSSRC uint32
	// Parity is the payload type of FlexFEC, which this end sends under ParitySSRC.
	Parity     uint8
	ParitySSRC uint32
	// QuickFeedback says that the peer is another confer, whose window waits for feedback.
	QuickFeedback bool
	// CNAME names this end in its reports.
	CNAME string
	// CompoundRTCP says that the peer did not agree to reduced-size RTCP (RFC 5506), so feedback goes
	// behind a report and the CNAME.
	CompoundRTCP bool
}

// withDistinctSources gives up a means of repair that has no SSRC of its own. SSRCs are drawn at
// random, and two streams under one would share SRTP nonces.
func (t Terms) withDistinctSources() Terms {
	taken := []uint32{0, t.Video.SSRC, t.Audio.SSRC}
	if slices.Contains(taken, t.RepairSSRC) {
		t.RTX, t.RepairSSRC = 0, 0
	}
	if slices.Contains(append(taken, t.RepairSSRC), t.ParitySSRC) {
		t.Parity, t.ParitySSRC = 0, 0
	}
	return t
}

// Track is the terms of one kind of media.
type Track struct {
	// Send and Receive are from this end's point of view.
	Send, Receive bool
	// PayloadType is that of VP8 or Opus.
	PayloadType uint8
	// SSRC is the one that this end sends under.
	SSRC uint32
	// The ids of header extensions. TransportSequence is zero unless the peer also agreed to
	// transport-wide feedback.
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
