// Package screen captures a desktop, through X11 or the Wayland portal. It delivers a frame only when the screen has
// changed.
package screen

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"math"
	"os"
	"time"

	"github.com/confer-rtc/confer/capture/internal/screen/portal"
	"github.com/confer-rtc/confer/capture/internal/screen/x11"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

const (
	maxFPS = 15
	// minInterval is the least time between two frames.
	minInterval = time.Second / maxFPS
)

// desktop is a connection to a window system.
type desktop interface {
	// Next waits until the screen may have changed. The frame is valid until the next call, is BGRX or RGBX with its
	// stride set, and belongs to no pool.
	Next(ctx context.Context) (*media.Frame, error)
	Close() error
}

// Source is a screen that is being shared.
type Source struct {
	desktop
	pool media.Pool
}

// Open opens the desktop, for "" or "default", or else the named X display.
func Open(ctx context.Context, name string, notice func(string)) (*Source, error) {
	d, err := openDesktop(ctx, name, notice)
	if err != nil {
		return nil, err
	}
	return &Source{desktop: d}, nil
}

func openDesktop(ctx context.Context, name string, notice func(string)) (desktop, error) {
	if name == "default" {
		name = ""
	}
	if name == "" && os.Getenv("WAYLAND_DISPLAY") != "" {
		return portal.Open(ctx, maxFPS)
	}
	display := cmp.Or(name, os.Getenv("DISPLAY"))
	if display == "" {
		return nil, errors.New("there is no screen to share, as neither DISPLAY nor WAYLAND_DISPLAY is set: name an X display, as in --share :0")
	}
	d, err := x11.Open(ctx, display, minInterval, notice)
	if name == "" && errors.Is(err, x11.ErrXwayland) {
		return portal.Open(ctx, maxFPS)
	}
	return d, err
}

// Run delivers the first frame, and then each one that differs from the one before.
func (s *Source) Run(ctx context.Context, deliver func(*media.Frame)) error {
	var last *media.Frame
	defer func() {
		if last != nil {
			last.Release()
		}
	}()
	throttle := time.NewTimer(0)
	defer throttle.Stop()
	for {
		select {
		case <-throttle.C:
		case <-ctx.Done():
			return nil
		}
		borrowed, err := s.Next(ctx)
		if ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
		captured := time.Now()
		throttle.Reset(minInterval)
		f := s.copyFrame(borrowed)
		// Compositors and programs often redraw identical pixels.
		if last != nil && f.Size == last.Size && f.Format == last.Format && bytes.Equal(f.Data, last.Data) {
			f.Release()
			continue
		}
		if last != nil {
			last.Release()
		}
		f.Captured, last = captured, f.Hold()
		deliver(f)
	}
}

// copyFrame copies a frame, and scales down one that is beyond the size limits.
func (s *Source) copyFrame(borrowed *media.Frame) *media.Frame {
	size := borrowed.Size
	if size.Check() != nil {
		shrink := min(media.MaxSide/float64(max(size.Width, size.Height)), math.Sqrt(media.MaxPixels/float64(size.Pixels())))
		size = media.Size{Width: max(1, int(shrink*float64(size.Width))), Height: max(1, int(shrink*float64(size.Height)))}
	}
	f := s.pool.Frame(borrowed.Format, size, 4*size.Pixels())
	f.FullRange = true
	yuv.ScaleRGBX(f, borrowed)
	return f
}
