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

// canvas is a copy of an area of the screen, in memory that the server shares if it can.
type canvas struct {
	area    image.Rectangle
	picture media.Frame
	segment shm.Seg // 0 if the pixels come through the socket
}

// place moves the canvas, and leaves its pixels undefined.
func (c *canvas) place(conn *xgb.Conn, s *socket, area image.Rectangle) {
	size := media.Size{Width: area.Dx(), Height: area.Dy()}
	if c.area = area; size == c.picture.Size {
		return
	}
	if c.segment != 0 {
		shm.Detach(conn, c.segment)
	}
	c.free()
	c.picture = media.Frame{Size: size, Format: media.BGRX, Stride: 4 * size.Width}
	if c.picture.Data, c.segment = share(conn, s, 4*size.Pixels()); c.segment == 0 {
		c.picture.Data = make([]byte, 4*size.Pixels())
	}
}

// share returns no segment if there is none to be had. It passes a descriptor, because the number of a
// System V segment means another one, or none, to a server outside this container.
func share(conn *xgb.Conn, s *socket, length int) ([]byte, shm.Seg) {
	_, local := s.Conn.(*net.UnixConn)
	if _, ok := extend(conn, "MIT-SHM"); !ok || !local {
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
	s.passing.Store(file)
	if shm.AttachFdChecked(conn, segment, false).Check() != nil || segment == 0 {
		_ = unix.Munmap(memory) // it was mapped above
		return nil, 0
	}
	return memory, segment
}

// fetch reads the screen's lines from top up to bottom.
func (c *canvas) fetch(conn *xgb.Conn, root xproto.Window, top, bottom int) error {
	x, y, width, height := int16(c.area.Min.X), int16(top), uint16(c.area.Dx()), uint16(bottom-top)
	offset := (top - c.area.Min.Y) * c.picture.Stride
	if c.segment != 0 {
		_, err := shm.GetImage(conn, xproto.Drawable(root), x, y, width, height, math.MaxUint32, xproto.ImageFormatZPixmap, c.segment, uint32(offset)).Reply()
		return err
	}
	reply, err := xproto.GetImage(conn, xproto.ImageFormatZPixmap, xproto.Drawable(root), x, y, width, height, math.MaxUint32).Reply()
	if err == nil {
		copy(c.picture.Data[offset:], reply.Data)
	}
	return err
}

func (c *canvas) free() {
	if c.segment != 0 {
		_ = unix.Munmap(c.picture.Data) // share has mapped it
	}
	c.segment, c.picture.Data = 0, nil
}
