package capture

/*
#include <linux/videodev2.h>

// Go sees a C union only as bytes.
static struct v4l2_pix_format pixels_of(struct v4l2_format *f) { return f->fmt.pix; }
*/
import "C"

import (
	"errors"
	"reflect"
	"strings"
	"time"
	"unsafe"

	"github.com/blackjack/webcam"
	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
)

// driverBuffers lets the driver fill one buffer while we copy another, with two to ride out a stall.
const driverBuffers = 4

var errNotCamera = errors.New("not a camera")

// node is an open V4L2 device. The webcam package streams from it, but does not pass on the
// granted format, timestamps or error flags, so node asks for those on the same descriptor.
type node struct {
	*webcam.Webcam
	fd int32

	// What the driver granted.
	format media.Format
	size   media.Size
	stride int
}

func openNode(path string) (*node, error) {
	cam, err := webcam.Open(path)
	if errno := unix.Errno(0); err != nil && (!errors.As(err, &errno) || errno == unix.ENOTTY || errno == unix.EINVAL) {
		return nil, errNotCamera
	} else if err != nil {
		return nil, err
	}
	n := &node{Webcam: cam, fd: int32(private(cam, "fd").Uint())}
	unix.CloseOnExec(int(n.fd)) // or a child would keep the camera busy
	return n, nil
}

func private(cam *webcam.Webcam, field string) reflect.Value {
	return reflect.ValueOf(cam).Elem().FieldByName(field)
}

func ioctl[T any](n *node, request uintptr, argument *T) error {
	for {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(n.fd), request, uintptr(unsafe.Pointer(argument)))
		if errno == 0 {
			return nil
		} else if errno != unix.EINTR {
			return errno
		}
	}
}

// offers lists the modes that can be converted. A metadata node has none, and nor has an infrared
// sensor, which gives only grey. Where the driver states a range or nothing, the wish stands in.
func (n *node) offers(want Mode) (offers []offer) {
	for code := range n.GetSupportedFormats() {
		if _, ok := pixelFormats[uint32(code)]; !ok {
			continue
		}
		ranges := n.GetSupportedFrameSizes(code)
		if len(ranges) == 0 {
			ranges = []webcam.FrameSize{{}}
		}
		for _, r := range ranges {
			size := want.Size
			if r.MaxWidth > 0 {
				size.Width = min(max(size.Width, int(r.MinWidth)), int(r.MaxWidth))
				size.Height = min(max(size.Height, int(r.MinHeight)), int(r.MaxHeight))
			}
			if size.Check() != nil {
				continue
			}
			rates := n.GetSupportedFramerates(code, uint32(size.Width), uint32(size.Height))
			if len(rates) == 0 {
				offers = append(offers, offer{Mode{size, want.FPS}, uint32(code)})
			}
			for _, r := range rates {
				// These are intervals, so the shortest is the highest rate.
				highest := float64(r.MinDenominator) / float64(max(r.MinNumerator, 1))
				lowest := float64(r.MaxDenominator) / float64(max(r.MaxNumerator, 1))
				offers = append(offers, offer{Mode{size, min(max(want.FPS, lowest), highest)}, uint32(code)})
			}
		}
	}
	return offers
}

// start asks for a mode, and streams in whichever is granted.
func (n *node) start(o offer) error {
	if _, _, _, err := n.SetImageFormat(webcam.PixelFormat(o.code), uint32(o.Size.Width), uint32(o.Size.Height)); err != nil {
		return err
	}
	_ = n.SetFramerate(float32(o.FPS)) // a camera with one fixed rate refuses
	return n.stream()
}

// stream starts the device in the mode that it is in.
func (n *node) stream() error {
	format := C.struct_v4l2_format{_type: C.V4L2_BUF_TYPE_VIDEO_CAPTURE}
	if err := ioctl(n, C.VIDIOC_G_FMT, &format); err != nil {
		return err
	}
	granted := C.pixels_of(&format)
	n.size, n.stride = media.Size{Width: int(granted.width), Height: int(granted.height)}, int(granted.bytesperline)
	var known bool
	if n.format, known = pixelFormats[uint32(granted.pixelformat)]; !known {
		return errors.New("it chose a pixel format that cannot be converted")
	}
	if err := errors.Join(n.size.Check(), n.SetBufferCount(driverBuffers)); err != nil {
		return err
	}
	err := n.StartStreaming()
	if err == nil {
		return nil
	}
	// A failed start leaves its buffers mapped, which would keep the camera busy for good.
	for _, buffer := range private(n.Webcam, "buffers").Seq2() {
		_ = unix.Munmap(buffer.Bytes()) // some were never mapped
	}
	if strings.HasSuffix(err.Error(), unix.EBUSY.Error()) {
		return unix.EBUSY // the package passes on only the text
	}
	return err
}

// take returns a copy of the newest finished frame, or nil if there is no good one.
func (n *node) take(pool *media.Pool) (newest *media.Frame, err error) {
	for ready := true; ready; {
		// The error flag can be seen only before a buffer is taken.
		var damaged uint64
		for index := range uint32(private(n.Webcam, "bufcount").Uint()) {
			if n.query(index).flags&C.V4L2_BUF_FLAG_ERROR != 0 {
				damaged |= 1 << index
			}
		}
		data, index, err := n.GetFrame()
		if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		if ready = poll(n.fd, 0) == unix.POLLIN; !ready && damaged>>index&1 == 0 && len(data) > 0 {
			newest = pool.Frame(n.format, n.size, len(data))
			newest.Stride, newest.Captured = n.stride, captureTime(n.query(index))
			copy(newest.Data, data)
		}
		if err := n.ReleaseFrame(index); err != nil && newest == nil {
			return nil, err
		}
	}
	return newest, nil
}

func (n *node) query(index uint32) C.struct_v4l2_buffer {
	buffer := C.struct_v4l2_buffer{index: C.__u32(index), _type: C.V4L2_BUF_TYPE_VIDEO_CAPTURE, memory: C.V4L2_MEMORY_MMAP}
	_ = ioctl(n, C.VIDIOC_QUERYBUF, &buffer) // a failure leaves no flags, and so no timestamp
	return buffer
}

// captureTime is the driver's timestamp, or the present if that is on another clock or makes no sense.
func captureTime(buffer C.struct_v4l2_buffer) time.Time {
	var monotonic unix.Timespec
	err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &monotonic)
	now := time.Now()
	age := time.Duration(monotonic.Nano()) - time.Duration(buffer.timestamp.tv_sec)*time.Second -
		time.Duration(buffer.timestamp.tv_usec)*time.Microsecond
	if err != nil || buffer.flags&C.V4L2_BUF_FLAG_TIMESTAMP_MASK != C.V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC || age < 0 || age > time.Second {
		return now
	}
	return now.Add(-age)
}
