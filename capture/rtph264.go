package capture

import (
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/codec/h264/h264rtp"
	"github.com/confer-rtc/confer/internal/media"
)

// h264Depacketizer finds pictures by their content, because cameras put markers and timestamps anywhere.
// A marker only saves the wait for the next picture.
type h264Depacketizer struct {
	h264Splitter
	// whole gets what the framer makes of each picture.
	whole func(*media.Frame, arrival, error)
}

func (d *h264Depacketizer) add(packet *rtp.Packet, now arrival) {
	if !d.trim() {
		d.lose()
	}
	payload := packet.Payload
	starts, ends := h264rtp.Bounds(payload)
	if !starts && d.start == len(d.data) { // an earlier fragment had both the marker and the end bit
		d.rejoin()
	}
	if payload[0] == 0 { // it has start codes of its own
		d.data = append(append(d.data, annexb.StartCode...), payload...)
	} else {
		d.data = h264rtp.Format{}.Append(d.data, payload)
	}
	for d.scan(now, false) || packet.Marker && ends && d.sliced && !d.wary {
		f, err := d.cut()
		d.whole(f, d.began, err)
	}
}
