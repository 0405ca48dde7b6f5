package h264stream

import (
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/codec/h264/h264rtp"
	"github.com/confer-rtc/confer/internal/media"
)

// Depacketizer reassembles H.264 from RTP (RFC 6184). It finds frame boundaries in the content, because cameras
// misplace marker bits and timestamps. A marker bit only saves the wait for the next frame.
type Depacketizer struct {
	splitter
	onFrame func(*media.Frame, Arrival, error)
}

// NewDepacketizer calls onFrame with the framer's result for each access unit, and the arrival of its first slice.
func NewDepacketizer(framer *Framer, onFrame func(*media.Frame, Arrival, error)) *Depacketizer {
	return &Depacketizer{splitter{framer: framer}, onFrame}
}

// Lose reports lost packets. Frames are then dropped until a keyframe.
func (d *Depacketizer) Lose() { d.lose() }

// Add takes the next packet, whose payload must not be empty.
func (d *Depacketizer) Add(packet *rtp.Packet, now Arrival) {
	if !d.compact() {
		d.lose()
	}
	payload := packet.Payload
	starts, ends := h264rtp.Bounds(payload)
	if !starts && d.start == len(d.data) { // an earlier fragment had both the marker and the end bit
		d.rejoin()
	}
	if payload[0] == 0 { // the camera has sent Annex B, with start codes
		d.data = append(append(d.data, annexb.StartCode...), payload...)
	} else {
		d.data = h264rtp.Format{}.Append(d.data, payload)
	}
	for d.scan(now, false) || packet.Marker && ends && d.hasSlice && !d.distrustHints {
		f, err := d.cut()
		d.onFrame(f, d.began, err)
	}
}
