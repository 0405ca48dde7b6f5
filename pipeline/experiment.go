package pipeline

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// Experiment takes a mechanism away or watches the stages, to show what each contributes.
// No flag of a call sets it.
type Experiment struct {
	// ArrivalOrder runs the same stages on the same lanes, first come first served.
	ArrivalOrder bool
	// NoScaling encodes every frame whatever the send buffer holds, and never discards one.
	NoScaling bool
	// Trace, if set, is called as a picture passes each Point. It must not block.
	Trace func(point Point, captured, at time.Time)

	// afterEncode, if set, runs on the lane as part of each encode.
	afterEncode func(media.Size)
}

// Point is a place on a picture's way. A receiver knows the capture time to within 20 µs.
type Point int

// The points, in the order that a picture passes them.
const (
	Delivered   Point = iota // the input has read all of it
	Converted                // it is I420
	EncodeBegan              // it is scaled, and its turn has come
	Encoded
	Transmitted // its last packet has left
	Reassembled // it is whole at the receiver
	DecodeBegan
	Decoded
	Presented // the output has been handed it
)

func (c *Call) trace(point Point, captured time.Time) {
	if trace := c.config.Experiment.Trace; trace != nil {
		trace(point, captured, time.Now())
	}
}
