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
	// startTimeout bounds the wait for the first frame, after the user has chosen a screen.
	startTimeout, pollInterval = 15 * time.Second, 25 * time.Millisecond
	// The stream is paused for the last pausedPolls of every pollsPerRound: see awaitFirstFrame.
	pollsPerRound, pausedPolls = 60, 8
)

var (
	load     = sync.OnceValue(func() bool { return C.stream_load() != 0 })
	errEnded = errors.New("the desktop has ended the sharing of its screen: share again to go on")
)

// stream reads the frames of a PipeWire node.
type stream struct {
	c       *C.stream
	wake    *os.File
	frame   media.Frame
	upright media.Frame // for a frame that arrives rotated or mirrored
}

// openStream takes ownership of the socket remote, and returns once a frame has arrived.
func openStream(ctx context.Context, remote int, node uint32, fps int) (*stream, error) {
	wake, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, errors.Join(err, unix.Close(remote))
	}
	s := &stream{wake: os.NewFile(uintptr(wake), "eventfd")}
	s.c = C.stream_open(C.int(remote), C.uint32_t(node), C.int(fps), C.int(wake))
	if err := s.awaitFirstFrame(ctx); err != nil {
		return nil, errors.Join(err, s.close())
	}
	return s, nil
}

// awaitFirstFrame leaves the frame for Next. The first frame can be lost while the two ends of the stream start, and a
// still screen sends another only if the stream is paused and resumed.
func (s *stream) awaitFirstFrame(ctx context.Context) error {
	if s.c == nil {
		return errors.New("its library cannot start")
	}
	for polls := range int(startTimeout / pollInterval) {
		state := C.stream_take(s.c, new(C.frame_info), nil, 0)
		paused := C.int(0)
		if state == C.STREAM_IDLE && polls%pollsPerRound >= pollsPerRound-pausedPolls {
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
		case <-time.After(pollInterval):
		}
	}
	return errors.New("no picture has come")
}

// Next waits until the screen may have changed. The frame is valid until the next call. Once ctx has ended, the stream
// can only be closed.
func (s *stream) Next(ctx context.Context) (*media.Frame, error) {
	for {
		var info C.frame_info
		state := C.stream_take(s.c, &info, (*C.uint8_t)(unsafe.SliceData(s.frame.Data)), C.size_t(len(s.frame.Data)))
		size := media.Size{Width: int(info.width), Height: int(info.height)}
		switch {
		case state == C.STREAM_NO_ROOM:
			s.frame.Data = make([]byte, 4*size.Pixels())
		case state == C.STREAM_FRAME:
			s.frame.Size, s.frame.Stride, s.frame.Format = size, 4*size.Width, media.BGRX
			if info.rgb != 0 {
				s.frame.Format = media.RGBX
			}
			return s.untransform(int(info.transform)), nil
		case state == C.STREAM_ENDED || !s.wait(ctx):
			return nil, errEnded
		}
	}
}

// untransform reverses the transform of a rotated or mirrored monitor.
func (s *stream) untransform(transform int) *media.Frame {
	if transform == 0 {
		return &s.frame
	}
	if len(s.upright.Data) < len(s.frame.Data) {
		s.upright.Data = make([]byte, len(s.frame.Data))
	}
	yuv.TurnRGBX(&s.upright, &s.frame, 90*(transform%4), transform >= 4)
	return &s.upright
}

// wait returns true once the stream has a frame or a new state, and false if ctx or the session ends first.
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
