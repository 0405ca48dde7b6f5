package v4l2

// #include <linux/videodev2.h>
import "C"

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/capture/internal/driver"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
)

// Device is an open V4L2 device that can capture video.
type Device struct {
	fd           int32
	bufferType   C.__u32 // single-planar or multi-planar
	title, bus   string
	capabilities uint32

	queue
}

func openDevice(path string) (*Device, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC|unix.O_NOCTTY, 0)
	if err != nil {
		return nil, err
	}
	d := &Device{fd: int32(fd), bufferType: C.V4L2_BUF_TYPE_VIDEO_CAPTURE}
	var about C.struct_v4l2_capability
	_ = ioctl(d, C.VIDIOC_QUERYCAP, &about) // a failure leaves no capabilities
	text := func(b []C.__u8) string { return unix.ByteSliceToString(unsafe.Slice((*byte)(&b[0]), len(b))) }
	d.title, d.bus, d.capabilities = text(about.card[:]), text(about.bus_info[:]), uint32(about.device_caps)
	if about.capabilities&C.V4L2_CAP_DEVICE_CAPS == 0 {
		d.capabilities = uint32(about.capabilities)
	}
	if !d.hasCapability(C.V4L2_CAP_VIDEO_CAPTURE) {
		d.bufferType = C.V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE
	}
	if !d.hasCapability(C.V4L2_CAP_VIDEO_CAPTURE|C.V4L2_CAP_VIDEO_CAPTURE_MPLANE) || !d.hasCapability(C.V4L2_CAP_STREAMING) ||
		d.hasCapability(C.V4L2_CAP_VIDEO_M2M|C.V4L2_CAP_VIDEO_M2M_MPLANE) {
		_ = d.Close() // it was only queried
		return nil, driver.ErrNotCamera
	}
	return d, nil
}

func (d *Device) hasCapability(anyOf uint32) bool { return d.capabilities&anyOf != 0 }

// isStandalone is false for a stage of an image signal processor, which gives frames only once a program such as
// libcamera has set up the other stages. Such a device has V4L2_CAP_IO_MC, or no input.
func (d *Device) isStandalone() bool {
	var input C.struct_v4l2_input
	return !d.hasCapability(C.V4L2_CAP_IO_MC|C.V4L2_CAP_TOUCH) && ioctl(d, C.VIDIOC_ENUMINPUT, &input) == nil
}

func ioctl[T any](d *Device, request uintptr, argument *T) error {
	for {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(d.fd), request, uintptr(unsafe.Pointer(argument)))
		if errno == 0 {
			return nil
		} else if errno != unix.EINTR {
			return errno
		}
	}
}

// unionAs reads a C union, which Go sees only as bytes.
func unionAs[T, U any](union *U) *T { return (*T)(unsafe.Pointer(union)) }

// fourCCs lists the device's pixel formats that can be used.
func (d *Device) fourCCs() (fourCCs []uint32) {
	for i := range C.__u32(driver.MaxEnumerated) {
		format := C.struct_v4l2_fmtdesc{index: i, _type: d.bufferType}
		if ioctl(d, C.VIDIOC_ENUM_FMT, &format) != nil {
			break
		}
		if _, ok := pixelFormats[uint32(format.pixelformat)]; ok {
			fourCCs = append(fourCCs, uint32(format.pixelformat))
		}
	}
	return fourCCs
}

// modes lists the modes that can be used. Where the driver states a range or nothing, the nearest to want is listed.
func (d *Device) modes(want source.Mode) (modes []deviceMode) {
	for _, code := range d.fourCCs() {
		for _, size := range d.sizes(code, want.Size) {
			if size.Check() != nil {
				continue
			}
			for _, fps := range d.rates(code, size, want.FPS) {
				modes = append(modes, deviceMode{source.Mode{Size: size, FPS: fps}, code})
			}
		}
	}
	return modes
}

func (d *Device) sizes(code uint32, want media.Size) (sizes []media.Size) {
	for i := range C.__u32(driver.MaxEnumerated) {
		entry := C.struct_v4l2_frmsizeenum{index: i, pixel_format: C.__u32(code)}
		if ioctl(d, C.VIDIOC_ENUM_FRAMESIZES, &entry) != nil {
			break
		}
		if entry._type != C.V4L2_FRMSIZE_TYPE_DISCRETE {
			r := unionAs[C.struct_v4l2_frmsize_stepwise](&entry.anon0)
			return []media.Size{{
				Width:  min(max(want.Width, int(r.min_width)), int(r.max_width)),
				Height: min(max(want.Height, int(r.min_height)), int(r.max_height)),
			}}
		}
		size := unionAs[C.struct_v4l2_frmsize_discrete](&entry.anon0)
		sizes = append(sizes, media.Size{Width: int(size.width), Height: int(size.height)})
	}
	if sizes == nil {
		return []media.Size{want}
	}
	return sizes
}

func (d *Device) rates(code uint32, size media.Size, want float64) (rates []float64) {
	for i := range C.__u32(driver.MaxEnumerated) {
		entry := C.struct_v4l2_frmivalenum{index: i, pixel_format: C.__u32(code), width: C.__u32(size.Width), height: C.__u32(size.Height)}
		if ioctl(d, C.VIDIOC_ENUM_FRAMEINTERVALS, &entry) != nil {
			break
		}
		// The shortest interval is the highest rate. A discrete interval shares its place in the union with the
		// minimum.
		r := unionAs[C.struct_v4l2_frmival_stepwise](&entry.anon0)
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

func (d *Device) setRate(fps float64) error {
	parameters := C.struct_v4l2_streamparm{_type: d.bufferType}
	interval := &unionAs[C.struct_v4l2_captureparm](&parameters.parm).timeperframe
	interval.numerator, interval.denominator = 1000, C.__u32(1000*fps+0.5)
	return ioctl(d, C.VIDIOC_S_PARM, &parameters)
}

func (d *Device) control(id uint32) (int32, error) {
	control := C.struct_v4l2_control{id: C.__u32(id)}
	err := ioctl(d, C.VIDIOC_G_CTRL, &control)
	return int32(control.value), err
}

func (d *Device) setControl(id uint32, value int32) error {
	return ioctl(d, C.VIDIOC_S_CTRL, &C.struct_v4l2_control{id: C.__u32(id), value: C.__s32(value)})
}
