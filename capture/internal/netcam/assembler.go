package netcam

import (
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/capture/internal/h264stream"
)

// depacketizeFunc appends to frame whatever a packet completes. It buffers fragments until then.
type depacketizeFunc func(frame []byte, packet *rtp.Packet) ([]byte, error)

// assembler collects the RTP packets of each H.265 or JPEG frame, and passes the frame on with the last of them.
type assembler struct {
	newDepacketizer func() depacketizeFunc
	// onFrame gets bytes that are valid until it returns. onLoss is called when data is dropped.
	onFrame func(frame []byte, began h264stream.Arrival)
	onLoss  func()
	// isContinuation, if set, reports whether data is a later slice of a frame.
	isContinuation func([]byte) bool

	depacketize depacketizeFunc
	frame       []byte
	size        int                // of the frame's packets with their headers, so that empty ones count too
	began       h264stream.Arrival // of the first of them
	// markerOnEverySlice is set for a camera that puts the marker on each slice, and not only on the last.
	markerOnEverySlice bool
	previous           h264stream.Arrival // of the frame that was passed on last
}

func (d *assembler) add(packet *rtp.Packet, now h264stream.Arrival) {
	if d.size > 0 && now.Timestamp != d.began.Timestamp {
		d.finish() // some cameras set no marker
	}
	if d.size == 0 {
		d.began = now
	}
	if d.size += packet.MarshalSize(); d.size > h264stream.MaxFrameBytes {
		d.lose()
		return
	}
	if d.depacketize == nil {
		d.depacketize = d.newDepacketizer()
	}
	var err error
	before := len(d.frame)
	if d.frame, err = d.depacketize(d.frame, packet); err != nil {
		d.lose()
	} else if packet.Marker && !d.markerOnEverySlice && len(d.frame) > before { // some set it on every fragment
		d.finish()
	}
}

func (d *assembler) finish() {
	switch {
	case len(d.frame) == 0:
		d.lose() // the last fragment never came
		return
	case d.isContinuation != nil && d.began.Timestamp == d.previous.Timestamp && d.isContinuation(d.frame):
		d.markerOnEverySlice = true
		d.onLoss()
	default:
		d.previous = d.began
		d.onFrame(d.frame, d.began)
	}
	d.frame, d.size = d.frame[:0], 0
}

func (d *assembler) lose() {
	d.depacketize, d.frame, d.size = nil, d.frame[:0], 0
	d.onLoss()
}
