package capture

// #include <linux/videodev2.h>
import "C"

import (
	"errors"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
)

// maxEnumerated bounds each list that a driver gives.
const maxEnumerated = 256

var errNotCamera = errors.New("not a camera")

// node is an open V4L2 device that can capture video.
type node struct {
	fd           int32
	kind         C.__u32 // of buffer: with one plane, or with several
	title, bus   string
	capabilities uint32

	queue
}

func openNode(path string) (*node, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC|unix.O_NOCTTY, 0)
	if err != nil {
		return nil, err
	}
	n := &node{fd: int32(fd), kind: C.V4L2_BUF_TYPE_VIDEO_CAPTURE}
	var about C.struct_v4l2_capability
	_ = ioctl(n, C.VIDIOC_QUERYCAP, &about) // a failure leaves no capabilities
	text := func(b []C.__u8) string { return unix.ByteSliceToString(unsafe.Slice((*byte)(&b[0]), len(b))) }
	n.title, n.bus, n.capabilities = text(about.card[:]), text(about.bus_info[:]), uint32(about.device_caps)
	if about.capabilities&C.V4L2_CAP_DEVICE_CAPS == 0 {
		n.capabilities = uint32(about.capabilities)
	}
	if !n.can(C.V4L2_CAP_VIDEO_CAPTURE) {
		n.kind = C.V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE
	}
	if !n.can(C.V4L2_CAP_VIDEO_CAPTURE|C.V4L2_CAP_VIDEO_CAPTURE_MPLANE) || !n.can(C.V4L2_CAP_STREAMING) ||
		n.can(C.V4L2_CAP_VIDEO_M2M|C.V4L2_CAP_VIDEO_M2M_MPLANE) {
		_ = n.Close() // it was only asked a question
		return nil, errNotCamera
	}
	return n, nil
}

func (n *node) can(anyOf uint32) bool { return n.capabilities&anyOf != 0 }

// standsAlone is false for a stage of an image processor, which gives frames only once a program
// such as libcamera has set up the rest. Such a node says so, or else has no input.
func (n *node) standsAlone() bool {
	var input C.struct_v4l2_input
	return !n.can(C.V4L2_CAP_IO_MC|C.V4L2_CAP_TOUCH) && ioctl(n, C.VIDIOC_ENUMINPUT, &input) == nil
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

// member reads a C union, which Go sees only as bytes.
func member[T, U any](union *U) *T { return (*T)(unsafe.Pointer(union)) }

// codes lists the pixel formats that can be used.
func (n *node) codes() (codes []uint32) {
	for i := range C.__u32(maxEnumerated) {
		format := C.struct_v4l2_fmtdesc{index: i, _type: n.kind}
		if ioctl(n, C.VIDIOC_ENUM_FMT, &format) != nil {
			break
		}
		if _, ok := pixelFormats[uint32(format.pixelformat)]; ok {
			codes = append(codes, uint32(format.pixelformat))
		}
	}
	return codes
}

// offers lists the modes that can be used. Where the driver states a range or nothing, the wish stands in.
func (n *node) offers(want Mode) (offers []offer) {
	for _, code := range n.codes() {
		for _, size := range n.sizes(code, want.Size) {
			if size.Check() != nil {
				continue
			}
			for _, fps := range n.rates(code, size, want.FPS) {
				offers = append(offers, offer{Mode{size, fps}, code})
			}
		}
	}
	return offers
}

func (n *node) sizes(code uint32, want media.Size) (sizes []media.Size) {
	for i := range C.__u32(maxEnumerated) {
		entry := C.struct_v4l2_frmsizeenum{index: i, pixel_format: C.__u32(code)}
		if ioctl(n, C.VIDIOC_ENUM_FRAMESIZES, &entry) != nil {
			break
		}
		if entry._type != C.V4L2_FRMSIZE_TYPE_DISCRETE {
			r := member[C.struct_v4l2_frmsize_stepwise](&entry.anon0)
			return []media.Size{{
				Width:  min(max(want.Width, int(r.min_width)), int(r.max_width)),
				Height: min(max(want.Height, int(r.min_height)), int(r.max_height)),
			}}
		}
		size := member[C.struct_v4l2_frmsize_discrete](&entry.anon0)
		sizes = append(sizes, media.Size{Width: int(size.width), Height: int(size.height)})
	}
	if sizes == nil {
		return []media.Size{want}
	}
	return sizes
}

func (n *node) rates(code uint32, size media.Size, want float64) (rates []float64) {
	for i := range C.__u32(maxEnumerated) {
		entry := C.struct_v4l2_frmivalenum{index: i, pixel_format: C.__u32(code), width: C.__u32(size.Width), height: C.__u32(size.Height)}
		if ioctl(n, C.VIDIOC_ENUM_FRAMEINTERVALS, &entry) != nil {
			break
		}
		// The shortest interval is the highest rate. A single one is stored in its place.
		r := member[C.struct_v4l2_frmival_stepwise](&entry.anon0)
		if entry._type != C.V4L2_FRMIVAL_TYPE_DISCRETE {
			return []float64{min(max(want, inverse(r.max)), inverse(r.min))}
		}
		rates = append(rates, inverse(r.min))
	}
	if rates == nil {
		return []float64{want}
	}
	return rates
}

func inverse(f C.struct_v4l2_fract) float64 {
	return float64(f.denominator) / float64(max(f.numerator, 1))
}

func (n *node) setRate(fps float64) error {
	parameters := C.struct_v4l2_streamparm{_type: n.kind}
	interval := &member[C.struct_v4l2_captureparm](&parameters.parm).timeperframe
	interval.numerator, interval.denominator = 1000, C.__u32(1000*fps+0.5)
	return ioctl(n, C.VIDIOC_S_PARM, &parameters)
}

func (n *node) control(id uint32) (int32, error) {
	control := C.struct_v4l2_control{id: C.__u32(id)}
	err := ioctl(n, C.VIDIOC_G_CTRL, &control)
	return int32(control.value), err
}

func (n *node) setControl(id uint32, value int32) error {
	return ioctl(n, C.VIDIOC_S_CTRL, &C.struct_v4l2_control{id: C.__u32(id), value: C.__s32(value)})
}
