package layout

// Tile is one participant's camera or screen share.
type Tile struct {
	ID                                          int
	Name                                        string
	Self, Muted, CameraOff, Speaking, Recording bool
	// Host gives the tile a badge. Presenting marks the camera of someone who shares a screen.
	Host, Presenting bool
	// Screen marks a screen share. With CameraOff the share is idle.
	Screen bool
}

// IdleShare reports whether the tile is a screen share that is switched off. It is not shown, but it keeps its
// latest frame: frames come by RTP and the sharing flag by signalling, so either can arrive first.
func (t Tile) IdleShare() bool { return t.Screen && t.CameraOff }
