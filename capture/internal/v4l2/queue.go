package v4l2

// #include <linux/videodev2.h>
import "C"

import (
	"errors"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/capture/internal/driver"
	"github.com/confer-rtc/confer/capture/internal/h264stream"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// driverBuffers lets the driver fill one buffer while we copy another, with two to ride out a stall.
	driverBuffers = 4
	// codedBuffers is the number for H.264, where one dropped frame loses all frames up to the next keyframe.
	codedBuffers = 16
	// dynamicRate is the control that lets a camera lower its frame rate in dim light. It is turned off while
	// streaming.
	dynamicRate = C.V4L2_CID_EXPOSURE_AUTO_PRIORITY
)

// queue is the state of a streaming device.
type queue struct {
	layout             driver.Layout
	alternate          bool // each buffer has one field, top and bottom in turn
	restoreDynamicRate bool // dynamicRate was on when streaming began

	buffers [][][]byte // the mapped planes of each
	planes  []C.struct_v4l2_plane
	pool    media.Pool

	h264     h264stream.Framer
	sequence uint32 // of the last buffer
}

// start asks for a mode, and streams in whichever is granted.
func (d *Device) start(o deviceMode) error {
	if err := d.setFormat(o.Size, o.code); err != nil {
		return err
	}
	_ = d.setRate(o.FPS) // a camera with one fixed rate refuses
	return d.stream()
}

// stream starts the device in the mode that it is in.
func (d *Device) stream() error {
	if err := d.readFormat(); err != nil {
		return err
	}
	request := C.struct_v4l2_requestbuffers{count: driverBuffers, _type: d.bufferType, memory: C.V4L2_MEMORY_MMAP}
	if d.layout.Format == media.AnnexB {
		request.count = codedBuffers
	}
	if err := ioctl(d, C.VIDIOC_REQBUFS, &request); err != nil {
		return err
	}
	for index := range uint32(request.count) {
		if err := d.mapBuffer(index); err != nil {
			return err
		}
	}
	if on, err := d.control(dynamicRate); err == nil && on != 0 {
		d.restoreDynamicRate = d.setControl(dynamicRate, 0) == nil
	}
	return ioctl(d, C.VIDIOC_STREAMON, &d.bufferType)
}

func (d *Device) mapBuffer(index uint32) error {
	if _, err := d.bufferIoctl(C.VIDIOC_QUERYBUF, index); err != nil {
		return err
	}
	d.buffers = append(d.buffers, nil)
	for _, plane := range d.planes {
		data, err := unix.Mmap(int(d.fd), int64(*unionAs[uint32](&plane.m)), int(plane.length), unix.PROT_READ, unix.MAP_SHARED)
		if err != nil {
			return err
		}
		d.buffers[index] = append(d.buffers[index], data)
	}
	_, err := d.bufferIoctl(C.VIDIOC_QBUF, index)
	return err
}

// bufferIoctl makes a request about one buffer. It leaves the buffer's planes in d.planes, also for a single-planar
// device.
func (d *Device) bufferIoctl(request uintptr, index uint32) (C.struct_v4l2_buffer, error) {
	if d.planes == nil {
		d.planes = make([]C.struct_v4l2_plane, len(d.layout.Strides))
	}
	d.planes = d.planes[:cap(d.planes)]
	clear(d.planes)
	buffer := C.struct_v4l2_buffer{index: C.__u32(index), _type: d.bufferType, memory: C.V4L2_MEMORY_MMAP}
	if d.bufferType == C.V4L2_BUF_TYPE_VIDEO_CAPTURE {
		err := ioctl(d, request, &buffer)
		d.planes = append(d.planes[:0], C.struct_v4l2_plane{bytesused: buffer.bytesused, length: buffer.length, m: buffer.m})
		return buffer, err
	}
	// The planes are on the heap, where they do not move.
	*unionAs[uintptr](&buffer.m), buffer.length = uintptr(unsafe.Pointer(&d.planes[0])), C.__u32(len(d.planes))
	err := ioctl(d, request, &buffer)
	d.planes = d.planes[:min(max(1, int(buffer.length)), len(d.planes))]
	return buffer, err
}

// Next waits for about source.PollInterval, and returns nil if no good frame has come. It copies the newest frame and
// skips older ones, except in H.264, where each frame is needed.
func (d *Device) Next() (*media.Frame, error) {
	for wait := source.PollInterval; ; wait = 0 {
		if events := source.Poll(d.fd, wait); events == 0 {
			return nil, nil
		} else if events != unix.POLLIN {
			return nil, unix.ENODEV
		}
		buffer, err := d.bufferIoctl(C.VIDIOC_DQBUF, 0)
		if errors.Is(err, unix.EAGAIN) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		var f *media.Frame
		switch {
		case d.layout.Format == media.AnnexB:
			f, err = d.accessUnit(&buffer)
		case d.alternate && buffer.field == C.V4L2_FIELD_BOTTOM: // skipped, or the image would bob by half a line
		case buffer.flags&C.V4L2_BUF_FLAG_ERROR == 0 && (d.alternate || source.Poll(d.fd, 0) != unix.POLLIN):
			var buffers [3][]byte
			for i := range d.planes {
				buffers[i] = d.filled(&buffer, i)
			}
			if f = d.layout.Frame(&d.pool, buffers[:len(d.planes)]); f != nil {
				f.Captured = captureTime(&buffer)
			}
		}
		if _, failure := d.bufferIoctl(C.VIDIOC_QBUF, uint32(buffer.index)); f == nil && failure != nil {
			return nil, failure
		}
		if f != nil || err != nil || source.Poll(d.fd, 0) == 0 {
			return f, err
		}
	}
}

// filled returns the bytes that the driver has written to one plane of the buffer that was dequeued last.
func (d *Device) filled(buffer *C.struct_v4l2_buffer, plane int) []byte {
	data := d.buffers[buffer.index][plane]
	data = data[:min(len(data), int(d.planes[plane].bytesused))]
	return data[min(len(data), int(d.planes[plane].data_offset)):]
}

func (d *Device) accessUnit(buffer *C.struct_v4l2_buffer) (*media.Frame, error) {
	damaged := buffer.flags&C.V4L2_BUF_FLAG_ERROR != 0
	if damaged || uint32(buffer.sequence)-d.sequence > 1 {
		d.h264.Lose()
		_ = d.setControl(C.V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME, 1) // few cameras have it
	}
	if d.sequence = uint32(buffer.sequence); damaged {
		return nil, nil
	}
	f, err := d.h264.Frame(d.filled(buffer, 0), captureTime(buffer))
	if f == nil && err == nil {
		return nil, driver.ErrAwaitingKeyframe
	}
	return f, nil // after an error the framer waits for a keyframe
}

// captureTime is the driver's timestamp, or the present if that is on another clock.
func captureTime(buffer *C.struct_v4l2_buffer) time.Time {
	if buffer.flags&C.V4L2_BUF_FLAG_TIMESTAMP_MASK != C.V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC {
		return time.Now()
	}
	return driver.FromMonotonic(time.Duration(buffer.timestamp.tv_sec)*time.Second + time.Duration(buffer.timestamp.tv_usec)*time.Microsecond)
}

// Close stops the device, which puts out its light.
func (d *Device) Close() error {
	if d.restoreDynamicRate {
		_ = d.setControl(dynamicRate, 1) // it may have been unplugged
	}
	var err error
	if d.buffers != nil {
		// Closing is not enough, because a child process that is being started may hold the descriptor a moment
		// longer.
		_ = ioctl(d, C.VIDIOC_STREAMOFF, &d.bufferType)
	}
	for _, planes := range d.buffers {
		for _, data := range planes {
			err = errors.Join(err, unix.Munmap(data))
		}
	}
	return errors.Join(err, unix.Close(int(d.fd)))
}
