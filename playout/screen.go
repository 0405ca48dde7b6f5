package playout

import (
	"errors"

	"github.com/confer-rtc/confer/internal/media"
)

// Tile is one participant on a screen.
type Tile struct {
	ID                                          int
	Name                                        string
	Self, Muted, CameraOff, Speaking, Recording bool
}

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
	// Key is called on the window's goroutine, so it must not wait for Close.
	Key    func(Key)
	Notice func(string)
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
