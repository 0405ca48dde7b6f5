// Package screen turns a desktop into a source of frames that is silent while nothing changes.
package screen

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"math"
	"os"
	"time"

	"github.com/confer-rtc/confer/capture/internal/portal"
	"github.com/confer-rtc/confer/capture/internal/x11"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

const (
	maxFPS = 15
	// interval is the least time between two frames.
	interval = time.Second / maxFPS
)

// desktop is a window system's way of showing what is on the screen.
type desktop interface {
	// Next waits until the picture may have changed, and lends it until the next call. Its format is
	// BGRX or RGBX, its stride is set, and it belongs to no pool.
	Next(ctx context.Context) (*media.Frame, error)
	Close() error
}

// Source is a screen that is being shared.
type Source struct {
	desktop
	pool media.Pool
}

// Open takes what capture.OpenScreen does.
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
	d, err := x11.Open(ctx, display, interval, notice)
	if name == "" && errors.Is(err, x11.ErrXwayland) {
		return portal.Open(ctx, maxFPS)
	}
	return d, err
}

// Run delivers the picture, and then each one that differs from the one before.
func (s *Source) Run(ctx context.Context, deliver func(*media.Frame)) error {
	var last *media.Frame
	defer func() {
		if last != nil {
			last.Release()
		}
	}()
	rest := time.NewTimer(0)
	defer rest.Stop()
	for {
		select {
		case <-rest.C:
		case <-ctx.Done():
			return nil
		}
		lent, err := s.Next(ctx)
		if ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
		captured := time.Now()
		rest.Reset(interval)
		f := s.keep(lent)
		// Compositors and programs often draw again what was there.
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

// keep copies a picture, and shrinks one that is past the limits.
func (s *Source) keep(lent *media.Frame) *media.Frame {
	size := lent.Size
	if size.Check() != nil {
		shrink := min(media.MaxSide/float64(max(size.Width, size.Height)), math.Sqrt(media.MaxPixels/float64(size.Pixels())))
		size = media.Size{Width: max(1, int(shrink*float64(size.Width))), Height: max(1, int(shrink*float64(size.Height)))}
	}
	f := s.pool.Frame(lent.Format, size, 4*size.Pixels())
	f.FullRange = true
	yuv.ScaleRGBX(f, lent)
	return f
}
