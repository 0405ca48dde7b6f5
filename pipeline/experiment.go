package pipeline

import (
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

// Experiment takes a mechanism away or watches the stages, to show what each contributes.
// No flag of a call sets it.
type Experiment struct {
	// ArrivalOrder runs the same stages on the same lanes, first come first served.
	ArrivalOrder bool
	// NoScaling cuts the rate-adaptation callback, so that the source keeps its rate however often
	// the send buffer overflows.
	NoScaling bool
	// Trace, if set, is called as a frame passes each Point. It must not block.
	Trace func(point Point, captured, at time.Time)

	// afterEncode, if set, runs on the lane as part of each encode.
	afterEncode func(*rbe.Event, media.Size)
	// camera, if set, replaces the video source.
	camera capture.Video
	// onlyOpenH264 simulates a machine without x264 and libavcodec.
	onlyOpenH264 bool
}

// Point is a place on a video frame's way through the pipeline. A receiver knows the capture time to within 20 µs.
type Point int

// The points, in the order that a frame passes them.
const (
	Delivered   = Point(stage.Delivered)   // the input has read all of it
	Converted   = Point(stage.Converted)   // it is I420
	EncodeBegan = Point(stage.EncodeBegan) // it is scaled, and its turn has come
	Encoded     = Point(stage.Encoded)
	Transmitted = Point(stage.Transmitted) // its last packet has left
	Reassembled = Point(stage.Reassembled) // it is whole at the receiver
	DecodeBegan = Point(stage.DecodeBegan)
	Decoded     = Point(stage.Decoded)
	Presented   = Point(stage.Presented) // the output has been handed it
)

func (e Experiment) trace(point stage.Point, captured time.Time) {
	if e.Trace != nil {
		e.Trace(Point(point), captured, time.Now())
	}
}
