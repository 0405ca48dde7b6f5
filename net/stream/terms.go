// Package stream turns coded pictures and sound into RTP and back, with the RTCP that repairs loss
// and reports arrivals. It takes the time as an argument and does no I/O.
package stream

// Terms is what offer and answer settled for one connection. A payload type, SSRC or extension id
// of zero was not negotiated.
type Terms struct {
	Video, Audio Track
	// Formats are the agreed ways to send pictures, in the order of the answer, with any that are left
	// over zero. Video.PayloadType and RTX are those of the first, and without a list stand for VP8.
	Formats [8]Format
	// OneFormat says that the peer may follow only the first.
	OneFormat bool
	// RTX is the payload type of video retransmissions, which this end sends under RepairSSRC.
	RTX        uint8
	RepairSSRC uint32
	// Parity is the payload type of FlexFEC, which this end sends under ParitySSRC.
	Parity     uint8
	ParitySSRC uint32
	// Without FlexFEC, FEC is ULPFEC within VideoRED. A browser sends that again as VideoREDRTX.
	VideoRED, VideoREDRTX, ULPFEC uint8
	// RED is the payload type of redundant sound.
	RED uint8
	// QuickFeedback says that the peer is another confer, whose window waits for feedback.
	QuickFeedback bool
	// ShortSound says that the peer takes packets of sound down to 2.5 ms.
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

// sendable lists the terms of each place. It gives up any stream that has no SSRC of its own: they are
// drawn at random, and two streams under one would share SRTP nonces.
func (t Terms) sendable() (places []Terms) {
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
		places = append(places, p)
	}
	return places
}

// Track is the terms of one track.
type Track struct {
	// Send and Receive are from this end's point of view.
	Send, Receive bool
	// PayloadType is that of its codec.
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
