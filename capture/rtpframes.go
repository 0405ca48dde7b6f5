package capture

import (
	"errors"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph265"
	"github.com/pion/rtp"
)

// payloadFormat adds what a packet completes to a picture's bytes. It keeps fragments until then.
type payloadFormat func(picture []byte, packet *rtp.Packet) ([]byte, error)

// depacketizer gathers the packets of each picture, and gives it out with the last of them.
type depacketizer struct {
	newFormat func() payloadFormat
	// whole gets bytes that last until it returns. lost is told when some are left out.
	whole func(picture []byte, began arrival)
	lost  func()
	// continues, if set, reports whether bytes are a later part of a picture.
	continues func([]byte) bool

	format  payloadFormat
	picture []byte
	size    int     // of the picture's packets, with their headers, so that empty ones count too
	began   arrival // of the first of them
	// everySlice is set for a camera that puts the marker on each slice, and not only on the last.
	everySlice bool
	given      arrival // of the last picture
}

func (d *depacketizer) add(packet *rtp.Packet, now arrival) {
	if d.size > 0 && now.timestamp != d.began.timestamp {
		d.finish() // some cameras set no marker
	}
	if d.size == 0 {
		d.began = now
	}
	if d.size += packet.MarshalSize(); d.size > maxH264Bytes {
		d.lose()
		return
	}
	if d.format == nil {
		d.format = d.newFormat()
	}
	var err error
	before := len(d.picture)
	if d.picture, err = d.format(d.picture, packet); err != nil {
		d.lose()
	} else if packet.Marker && !d.everySlice && len(d.picture) > before { // some set it on every fragment
		d.finish()
	}
}

func (d *depacketizer) finish() {
	switch {
	case len(d.picture) == 0:
		d.lose() // its fragments never came to an end
		return
	case d.continues != nil && d.began.timestamp == d.given.timestamp && d.continues(d.picture):
		d.everySlice = true
		d.lost()
	default:
		d.given = d.began
		d.whole(d.picture, d.began)
	}
	d.picture, d.size = d.picture[:0], 0
}

func (d *depacketizer) lose() {
	d.format, d.picture, d.size = nil, d.picture[:0], 0
	d.lost()
}

// h265Format makes Annex B. It marks each packet, so that the library gives units as they come: left to
// gather them, it stays a frame behind after one missing marker, and takes few slices in a picture.
func h265Format() payloadFormat {
	var decoder rtph265.Decoder
	var marked rtp.Packet
	return func(picture []byte, packet *rtp.Packet) ([]byte, error) {
		marked.Marker, marked.Payload = true, packet.Payload
		marked.SequenceNumber++ // losses have been looked for already
		units, err := decoder.Decode(&marked)
		if errors.Is(err, rtph265.ErrMorePacketsNeeded) {
			return picture, nil
		}
		for _, unit := range units {
			picture = appendUnit(picture, unit)
		}
		return picture, err
	}
}
