package capture

// #include <linux/videodev2.h>
import "C"

import (
	"errors"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// driverBuffers lets the driver fill one buffer while we copy another, with two to ride out a stall.
	driverBuffers = 4
	// codedBuffers is more, because a frame of H.264 that finds no buffer takes all up to a keyframe with it.
	codedBuffers = 16
	// dynamicRate is the control that lets a camera slow down to gather more light.
	dynamicRate = C.V4L2_CID_EXPOSURE_AUTO_PRIORITY
)

// queue is the part of a node that streams.
type queue struct {
	layout    layout
	alternate bool // each buffer has one field, top and bottom in turn
	heldRate  bool // dynamicRate was on, and is to be put back

	buffers [][][]byte // the mapped planes of each
	planes  []C.struct_v4l2_plane
	pool    media.Pool

	h264     h264Framer
	sequence uint32 // of the last buffer
}

// start asks for a mode, and streams in whichever is granted.
func (n *node) start(o offer) error {
	if err := n.setFormat(o.Size, o.code); err != nil {
		return err
	}
	_ = n.setRate(o.FPS) // a camera with one fixed rate refuses
	return n.stream()
}

// stream starts the device in the mode that it is in.
func (n *node) stream() error {
	if err := n.readFormat(); err != nil {
		return err
	}
	request := C.struct_v4l2_requestbuffers{count: driverBuffers, _type: n.kind, memory: C.V4L2_MEMORY_MMAP}
	if n.layout.format == media.AnnexB {
		request.count = codedBuffers
	}
	if err := ioctl(n, C.VIDIOC_REQBUFS, &request); err != nil {
		return err
	}
	for index := range uint32(request.count) {
		if err := n.mapBuffer(index); err != nil {
			return err
		}
	}
	if on, err := n.control(dynamicRate); err == nil && on != 0 {
		n.heldRate = n.setControl(dynamicRate, 0) == nil
	}
	return ioctl(n, C.VIDIOC_STREAMON, &n.kind)
}

func (n *node) mapBuffer(index uint32) error {
	if _, err := n.exchange(C.VIDIOC_QUERYBUF, index); err != nil {
		return err
	}
	n.buffers = append(n.buffers, nil)
	for _, plane := range n.planes {
		data, err := unix.Mmap(int(n.fd), int64(*member[uint32](&plane.m)), int(plane.length), unix.PROT_READ, unix.MAP_SHARED)
		if err != nil {
			return err
		}
		n.buffers[index] = append(n.buffers[index], data)
	}
	_, err := n.exchange(C.VIDIOC_QBUF, index)
	return err
}

// exchange makes a request about a buffer. Its planes are left in n.planes, also where the device knows of none.
func (n *node) exchange(request uintptr, index uint32) (C.struct_v4l2_buffer, error) {
	if n.planes == nil {
		n.planes = make([]C.struct_v4l2_plane, len(n.layout.strides))
	}
	n.planes = n.planes[:cap(n.planes)]
	clear(n.planes)
	buffer := C.struct_v4l2_buffer{index: C.__u32(index), _type: n.kind, memory: C.V4L2_MEMORY_MMAP}
	if n.kind == C.V4L2_BUF_TYPE_VIDEO_CAPTURE {
		err := ioctl(n, request, &buffer)
		n.planes = append(n.planes[:0], C.struct_v4l2_plane{bytesused: buffer.bytesused, length: buffer.length, m: buffer.m})
		return buffer, err
	}
	// The planes are on the heap, where they do not move.
	*member[uintptr](&buffer.m), buffer.length = uintptr(unsafe.Pointer(&n.planes[0])), C.__u32(len(n.planes))
	err := ioctl(n, request, &buffer)
	n.planes = n.planes[:min(max(1, int(buffer.length)), len(n.planes))]
	return buffer, err
}

// next returns a copy of the newest picture, or of the oldest frame of H.264.
func (n *node) next() (*media.Frame, error) {
	for wait := pollTime; ; wait = 0 {
		if events := poll(n.fd, wait); events == 0 {
			return nil, nil
		} else if events != unix.POLLIN {
			return nil, unix.ENODEV
		}
		buffer, err := n.exchange(C.VIDIOC_DQBUF, 0)
		if errors.Is(err, unix.EAGAIN) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		var f *media.Frame
		switch {
		case n.layout.format == media.AnnexB:
			f, err = n.accessUnit(&buffer)
		case n.alternate && buffer.field == C.V4L2_FIELD_BOTTOM: // the picture would bob by half a line
		case buffer.flags&C.V4L2_BUF_FLAG_ERROR == 0 && (n.alternate || poll(n.fd, 0) != unix.POLLIN):
			var pieces [3][]byte
			for i := range n.planes {
				pieces[i] = n.filled(&buffer, i)
			}
			if f = n.layout.frame(&n.pool, pieces[:len(n.planes)]); f != nil {
				f.Captured = captureTime(&buffer)
			}
		}
		if _, failure := n.exchange(C.VIDIOC_QBUF, uint32(buffer.index)); f == nil && failure != nil {
			return nil, failure
		}
		if f != nil || err != nil || poll(n.fd, 0) == 0 {
			return f, err
		}
	}
}

// filled is what the driver has written to a plane of the buffer that was taken last.
func (n *node) filled(buffer *C.struct_v4l2_buffer, plane int) []byte {
	data := n.buffers[buffer.index][plane]
	data = data[:min(len(data), int(n.planes[plane].bytesused))]
	return data[min(len(data), int(n.planes[plane].data_offset)):]
}

func (n *node) accessUnit(buffer *C.struct_v4l2_buffer) (*media.Frame, error) {
	damaged := buffer.flags&C.V4L2_BUF_FLAG_ERROR != 0
	if damaged || uint32(buffer.sequence)-n.sequence > 1 {
		n.h264.lose()
		_ = n.setControl(C.V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME, 1) // few cameras have it
	}
	if n.sequence = uint32(buffer.sequence); damaged {
		return nil, nil
	}
	f, err := n.h264.frame(n.filled(buffer, 0), captureTime(buffer))
	if f == nil && err == nil {
		return nil, errWithheld
	}
	return f, nil // after an error the framer waits for a keyframe
}

// captureTime is the driver's timestamp, or the present if that is on another clock.
func captureTime(buffer *C.struct_v4l2_buffer) time.Time {
	if buffer.flags&C.V4L2_BUF_FLAG_TIMESTAMP_MASK != C.V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC {
		return time.Now()
	}
	return fromMonotonic(time.Duration(buffer.timestamp.tv_sec)*time.Second + time.Duration(buffer.timestamp.tv_usec)*time.Microsecond)
}

// fromMonotonic dates a recent reading of the kernel's monotonic clock. One that makes no sense is the present.
func fromMonotonic(reading time.Duration) time.Time {
	var monotonic unix.Timespec
	err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &monotonic)
	now := time.Now()
	if age := time.Duration(monotonic.Nano()) - reading; err == nil && age >= 0 && age <= time.Second {
		return now.Add(-age)
	}
	return now
}

// Close stops the device, which puts out its light.
func (n *node) Close() error {
	if n.heldRate {
		_ = n.setControl(dynamicRate, 1) // it may have been unplugged
	}
	var err error
	if n.buffers != nil {
		// A child that is just being started may hold the descriptor for a moment longer.
		_ = ioctl(n, C.VIDIOC_STREAMOFF, &n.kind)
	}
	for _, planes := range n.buffers {
		for _, data := range planes {
			err = errors.Join(err, unix.Munmap(data))
		}
	}
	return errors.Join(err, unix.Close(int(n.fd)))
}
