package portal

/*
// PipeWire's own pkg-config file would also link the library.
#cgo pkg-config: libspa-0.2
#cgo CFLAGS: -O3 -I/usr/include/pipewire-0.3
#cgo LDFLAGS: -ldl
#include "stream.h"
*/
import "C"

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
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

// stream reads the pictures of a PipeWire node.
type stream struct {
	c       *C.stream
	wake    *os.File
	picture media.Frame
	upright media.Frame // for a picture that comes turned
}

// openStream takes over the socket remote, and returns once a picture has come.
func openStream(ctx context.Context, remote int, node uint32, fps int) (*stream, error) {
	wake, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, errors.Join(err, unix.Close(remote))
	}
	s := &stream{wake: os.NewFile(uintptr(wake), "eventfd")}
	s.c = C.stream_open(C.int(remote), C.uint32_t(node), C.int(fps), C.int(wake))
	if err := s.awaitPicture(ctx); err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

// awaitPicture leaves the first picture for Next. It can be lost while the stream's two ends start, and
// a still screen sends no other, unless the stream is paused and resumed.
func (s *stream) awaitPicture(ctx context.Context) error {
	if s.c == nil {
		return errors.New("its library cannot start")
	}
	for looks := range int(startTime / lookInterval) {
		state := C.stream_take(s.c, new(C.picture_form), nil, 0)
		paused := C.int(0)
		if state == C.STREAM_IDLE && looks%looksInRound >= looksInRound-looksPaused {
			paused = 1
		}
		switch C.stream_pause(s.c, paused); state {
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
// ended, the stream can only be closed.
func (s *stream) Next(ctx context.Context) (*media.Frame, error) {
	for {
		var form C.picture_form
		state := C.stream_take(s.c, &form, (*C.uint8_t)(unsafe.SliceData(s.picture.Data)), C.size_t(len(s.picture.Data)))
		size := media.Size{Width: int(form.width), Height: int(form.height)}
		switch {
		case state == C.STREAM_NO_ROOM:
			s.picture.Data = make([]byte, 4*size.Pixels())
		case state == C.STREAM_PICTURE:
			s.picture.Size, s.picture.Stride, s.picture.Format = size, 4*size.Width, media.BGRX
			if form.rgb != 0 {
				s.picture.Format = media.RGBX
			}
			return s.undo(int(form.transform)), nil
		case state == C.STREAM_ENDED || !s.wait(ctx):
			return nil, errEnded
		}
	}
}

// undo takes back the transform of a monitor that is turned or mirrored.
func (s *stream) undo(transform int) *media.Frame {
	if transform == 0 {
		return &s.picture
	}
	if len(s.upright.Data) < len(s.picture.Data) {
		s.upright.Data = make([]byte, len(s.picture.Data))
	}
	yuv.TurnRGBX(&s.upright, &s.picture, 90*(transform%4), transform >= 4)
	return &s.upright
}

// wait returns true once the stream has news, or false if ctx or the session ends first.
func (s *stream) wait(ctx context.Context) bool {
	defer context.AfterFunc(ctx, s.interrupt)()
	var count [8]byte
	_, err := s.wake.Read(count[:])
	return err == nil
}

func (s *stream) interrupt() { _ = s.wake.SetReadDeadline(time.Now()) } // it fails only after close

func (s *stream) close() error {
	if s.c != nil {
		C.stream_close(s.c)
	}
	return s.wake.Close()
}
