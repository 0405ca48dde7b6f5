// Package portal reads a Wayland desktop's screen: xdg-desktop-portal asks the person, and PipeWire
// carries the pictures.
package portal

/*
// PipeWire's own pkg-config file would also link the library.
#cgo pkg-config: libspa-0.2
#cgo CFLAGS: -I/usr/include/pipewire-0.3
#cgo LDFLAGS: -ldl
#include "stream.h"
*/
import "C"

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// startTime bounds the wait for a picture, which follows the person's choice.
	startTime, lookInterval = 15 * time.Second, 25 * time.Millisecond
	// Each round of that wait ends with a pause.
	looksInRound, looksPaused = 60, 8
)

var (
	load     = sync.OnceValue(func() bool { return C.stream_load() != 0 })
	errEnded = errors.New("the desktop has ended the sharing of its screen: share again to go on")
)

// Cast is a screen that the desktop is showing to this program. It is for one goroutine.
type Cast struct {
	session *session
	ended   chan struct{} // closed once the session has
	stream  *C.stream
	wake    *os.File
	picture media.Frame
}

// Open waits for the person to choose a screen, and asks for at most fps pictures a second.
func Open(ctx context.Context, fps int) (*Cast, error) {
	if !load() {
		return nil, errors.New("sharing a Wayland screen needs libpipewire-0.3: install PipeWire")
	}
	s, err := connect(ctx)
	if err != nil {
		return nil, explain(ctx, err, "there is no session bus", "run confer in the desktop's session")
	}
	node, remote, err := s.start(ctx)
	if err != nil {
		s.close()
		return nil, explain(ctx, err, "the desktop's portal gives no screen", "check that xdg-desktop-portal runs, with this desktop's back end and PipeWire")
	}
	c := &Cast{session: s, ended: make(chan struct{})}
	wake, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		s.close()
		return nil, errors.Join(err, unix.Close(remote))
	}
	c.wake = os.NewFile(uintptr(wake), "eventfd")
	go func() {
		defer close(c.ended)
		s.await()
		c.interrupt()
	}()
	c.stream = C.stream_open(C.int(remote), C.uint32_t(node), C.int(fps), C.int(wake))
	if err := c.awaitPicture(ctx); err != nil {
		return nil, errors.Join(explain(ctx, err, "PipeWire does not bring the screen", "check that it and WirePlumber run, or share from a browser"), c.Close())
	}
	return c, nil
}

func explain(ctx context.Context, err error, cause, cure string) error {
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("no screen was chosen: %w", ctx.Err())
	case errors.Is(err, errDeclined):
		return err
	}
	return fmt.Errorf("%s (%s): %s", cause, strings.Join(strings.Fields(err.Error()), " "), cure)
}

// awaitPicture leaves the first picture for Next. It can be lost while the stream's two ends start, and
// a still screen sends no other, unless the stream is paused and resumed.
func (c *Cast) awaitPicture(ctx context.Context) error {
	if c.stream == nil {
		return errors.New("its library cannot start")
	}
	for looks := range int(startTime / lookInterval) {
		state := C.stream_take(c.stream, new(C.picture_form), nil, 0)
		paused := C.int(0)
		if state == C.STREAM_IDLE && looks%looksInRound >= looksInRound-looksPaused {
			paused = 1
		}
		switch C.stream_pause(c.stream, paused); state {
		case C.STREAM_NO_ROOM:
			return nil
		case C.STREAM_ENDED:
			return errors.New("the stream has failed")
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(lookInterval):
		}
	}
	return errors.New("no picture has come")
}

// Next waits until the picture may have changed, and lends it until the next call. Once ctx has
// ended, the cast can only be closed.
func (c *Cast) Next(ctx context.Context) (*media.Frame, error) {
	for {
		var form C.picture_form
		state := C.stream_take(c.stream, &form, (*C.uint8_t)(unsafe.SliceData(c.picture.Data)), C.size_t(len(c.picture.Data)))
		size := media.Size{Width: int(form.width), Height: int(form.height)}
		switch {
		case state == C.STREAM_NO_ROOM:
			c.picture.Data = make([]byte, 4*size.Pixels())
		case state == C.STREAM_PICTURE:
			c.picture.Size, c.picture.Stride, c.picture.Format = size, 4*size.Width, media.BGRX
			if form.rgb != 0 {
				c.picture.Format = media.RGBX
			}
			return &c.picture, nil
		case state == C.STREAM_ENDED || !c.wait(ctx):
			return nil, errEnded
		}
	}
}

// wait returns true once the stream has news, or false if ctx or the session ends first.
func (c *Cast) wait(ctx context.Context) bool {
	defer context.AfterFunc(ctx, c.interrupt)()
	var count [8]byte
	_, err := c.wake.Read(count[:])
	return err == nil
}

func (c *Cast) interrupt() { _ = c.wake.SetReadDeadline(time.Now()) } // it fails only after Close

// Close ends the cast, so that the desktop no longer shows that it is shared.
func (c *Cast) Close() error {
	if c.stream != nil {
		C.stream_close(c.stream)
	}
	c.session.close()
	<-c.ended
	return c.wake.Close()
}
