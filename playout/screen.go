package playout

import (
	"errors"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
)

// Tile is one participant on a screen.
type Tile struct {
	ID                                          int
	Name                                        string
	Self, Muted, CameraOff, Speaking, Recording bool
	// Host gives the tile a badge, and Presenting marks the face of someone who shares a screen.
	Host, Presenting bool
	// Screen makes this a participant's shared screen, which takes the large place. With CameraOff it
	// has no place, but keeps a picture that comes before the word that it is shared.
	Screen bool
}

func (t Tile) unshared() bool { return t.Screen && t.CameraOff }

// Key is something that the person at the window asks for.
type Key int

// The keys. Closing the window counts as KeyQuit.
const (
	KeyMute Key = iota
	KeyCamera
	KeyQuit
	KeySlower
	KeyFaster
)

// ScreenOptions says where pictures go.
type ScreenOptions struct {
	// Name is "window", the path of a Y4M file or pipe, or "-" for standard output.
	Name string
	// Size is that of a Y4M stream, or the window's first. If zero, a stream takes its first picture's.
	Size media.Size
	// FPS is the rate in a Y4M header, and the most at which a grid is written.
	FPS int
	// Key is called on a goroutine of the window's, so it must not wait for Close.
	Key    func(Key)
	Notice func(string)

	// Call, if set, is what a window shows and commands. Key is then never called.
	Call control.Call
	// Controls, if set, is offered as "People and devices". Neither it nor Call may wait for Close.
	Controls func() error
	// Shown, if set, gets the box in pixels that a window has for another's camera, whenever that may have
	// changed. It must not block.
	Shown func(id int, box media.Size)
}

// ErrNoDisplay is wrapped by the error for a window that cannot be had.
var ErrNoDisplay = errors.New("no window can be opened")

// Screen shows the pictures of a call. It is safe for concurrent use, and only Close blocks.
type Screen interface {
	// Arrange says who is there.
	Arrange(tiles []Tile)
	// Show takes over a reference to an I420 picture. It drops one whose id is not among the tiles.
	Show(id int, f *media.Frame)
	// SetStatus sets the short line that a window shows.
	SetStatus(line string)
	Close() error
}

// OpenScreen opens a window or a Y4M output.
func OpenScreen(o ScreenOptions) (Screen, error) {
	if o.Key == nil {
		o.Key = func(Key) {}
	}
	if o.Notice == nil {
		o.Notice = func(string) {}
	}
	if o.Shown == nil {
		o.Shown = func(int, media.Size) {}
	}
	if o.FPS <= 0 {
		o.FPS = 30
	}
	if o.Size != (media.Size{}) {
		if err := o.Size.Check(); err != nil {
			return nil, err
		}
	}
	if o.Name == "window" {
		return openWindow(o)
	}
	return openY4M(o)
}

// wake tells the goroutine that waits on c, a channel with one slot, that there is work.
func wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func release(f *media.Frame) {
	if f != nil {
		f.Release()
	}
}
