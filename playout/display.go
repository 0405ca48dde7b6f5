package playout

import (
	"errors"
	"fmt"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/window/layout"
)

// Tile is one camera or screen share on a display.
type Tile = layout.Tile

// DisplayOptions says where video goes.
type DisplayOptions struct {
	// Name is "window", the path of a Y4M file or pipe, or "-" for standard output.
	Name string
	// Size is the Y4M frame size, or the window's size at the start. If zero, Y4M takes the size of its first frame.
	Size media.Size
	// FPS is the rate in the Y4M header, and the highest rate at which a grid of several senders is written.
	FPS int
	// Notice gets messages for the user about a Y4M output.
	Notice func(string)

	// Call, Controls and Shown are for the window, and are described in window.Options.
	Call     control.Call
	Controls func() error
	Shown    func(id int, box media.Size)
}

// ErrNoDisplay is wrapped by the error for a window that cannot be opened.
var ErrNoDisplay = errors.New("no window can be opened")

// Display shows the video of a call: the window or a Y4M output. It is safe for concurrent use,
// and only Close blocks.
type Display interface {
	// Arrange replaces the list of tiles.
	Arrange(tiles []Tile)
	// Show takes over a reference to an I420 frame. It drops a frame whose id is not among the tiles.
	Show(id int, f *media.Frame)
	// SetStatus sets the window's status line.
	SetStatus(line string)
	Close() error
}

// OpenDisplay opens the window or a Y4M output.
func OpenDisplay(o DisplayOptions) (Display, error) {
	if o.Size != (media.Size{}) {
		if err := o.Size.Check(); err != nil {
			return nil, err
		}
	}
	if o.Name != "window" {
		return openY4M(o)
	}
	w, err := openWindow(o)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoDisplay, err)
	}
	return w, nil
}

// wake signals the goroutine that waits on c, a channel with one slot, without blocking.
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
