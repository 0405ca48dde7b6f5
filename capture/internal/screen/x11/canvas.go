package x11

import (
	"image"
	"math"
	"net"
	"os"

	"github.com/jezek/xgb"
	"github.com/jezek/xgb/shm"
	"github.com/jezek/xgb/xproto"
	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
)

// canvas is a copy of an area of the screen, in memory shared with the server (MIT-SHM) where possible.
type canvas struct {
	area    image.Rectangle
	frame   media.Frame
	segment shm.Seg // 0 if the pixels come through the socket
}

// setArea moves or resizes the canvas, and leaves its pixels undefined.
func (c *canvas) setArea(conn *xgb.Conn, s *socket, area image.Rectangle) {
	size := media.Size{Width: area.Dx(), Height: area.Dy()}
	if c.area = area; size == c.frame.Size {
		return
	}
	if c.segment != 0 {
		shm.Detach(conn, c.segment)
	}
	c.free()
	c.frame = media.Frame{Size: size, Format: media.BGRX, Stride: 4 * size.Width}
	if c.frame.Data, c.segment = attachSHM(conn, s, 4*size.Pixels()); c.segment == 0 {
		c.frame.Data = make([]byte, 4*size.Pixels())
	}
}

// attachSHM returns segment 0 if shared memory is not available. It passes a file descriptor, because a System V
// segment's number means nothing to a server outside this container.
func attachSHM(conn *xgb.Conn, s *socket, length int) ([]byte, shm.Seg) {
	_, local := s.Conn.(*net.UnixConn)
	if _, ok := initExtension(conn, "MIT-SHM"); !ok || !local {
		return nil, 0
	}
	fd, err := unix.MemfdCreate("screen", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, 0
	}
	file := os.NewFile(uintptr(fd), "screen")
	defer func() { _ = file.Close() }() // the mappings outlive it
	if file.Truncate(int64(length)) != nil {
		return nil, 0
	}
	memory, err := unix.Mmap(fd, 0, length, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, 0
	}
	segment := shm.Seg(newID(conn))
	s.pendingFD.Store(file)
	if shm.AttachFdChecked(conn, segment, false).Check() != nil || segment == 0 {
		_ = unix.Munmap(memory) // it was mapped above
		return nil, 0
	}
	return memory, segment
}

// fetch reads the screen's lines from top up to bottom.
func (c *canvas) fetch(conn *xgb.Conn, root xproto.Window, top, bottom int) error {
	x, y, width, height := int16(c.area.Min.X), int16(top), uint16(c.area.Dx()), uint16(bottom-top)
	offset := (top - c.area.Min.Y) * c.frame.Stride
	if c.segment != 0 {
		_, err := shm.GetImage(conn, xproto.Drawable(root), x, y, width, height, math.MaxUint32, xproto.ImageFormatZPixmap, c.segment, uint32(offset)).Reply()
		return err
	}
	reply, err := xproto.GetImage(conn, xproto.ImageFormatZPixmap, xproto.Drawable(root), x, y, width, height, math.MaxUint32).Reply()
	if err == nil {
		copy(c.frame.Data[offset:], reply.Data)
	}
	return err
}

func (c *canvas) free() {
	if c.segment != 0 {
		_ = unix.Munmap(c.frame.Data) // attachSHM mapped it
	}
	c.segment, c.frame.Data = 0, nil
}
