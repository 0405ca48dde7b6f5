// Package stage holds the little that the sending and the receiving stages have in common.
package stage

import (
	"fmt"
	"time"
)

// Point is a place on a video frame's way. Package pipeline describes each.
type Point int

// The points, in the order that a frame passes them.
const (
	Delivered Point = iota
	Converted
	EncodeBegan
	Encoded
	Transmitted
	Reassembled
	DecodeBegan
	Decoded
	Presented
)

// Events is all that a stage can do to its call. Each is called from a lane, and must not block.
type Events struct {
	// Notice takes a line for the user.
	Notice func(string)
	// Fail ends the call.
	Fail func(error)
	// Trace notes that the frame captured at this time has passed a point.
	Trace func(point Point, captured time.Time)
}

// Name is that of a peer's process in the statistics. It has the id, because a peer chooses its own name.
func Name(stage string, peer int) string { return fmt.Sprintf("%s %d", stage, peer) }

// TrackName is Name for a stage of one track. Tracks after the first of a kind get a number, starting at 2.
func TrackName(stage string, peer, place int) string {
	if place == 0 {
		return Name(stage, peer)
	}
	return fmt.Sprintf("%s.%d", Name(stage, peer), place+1)
}
