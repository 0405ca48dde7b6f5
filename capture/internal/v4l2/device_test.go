//go:build devices

// These tests load kernel modules. .ci/test-devices runs them in a virtual machine.

package v4l2

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func openTestDevice(t *testing.T) *Device {
	d, err := openDevice("/dev/video0")
	Must(t, err)
	return d
}

func takeOne(t *testing.T, d *Device) (f *media.Frame) {
	testenv.Eventually(t, "a frame", func() bool {
		var err error
		f, err = d.Next()
		Must(t, err)
		return f != nil
	})
	return f
}

// These are VIDIOC_S_FMT, VIDIOC_G_PARM and VIDIOC_QUERYBUF, with their structures as words.
func setRawFormat(t *testing.T, d *Device, format [52]uint32) { Must(t, ioctl(d, 0xC0D05605, &format)) }

func rateOf(t *testing.T, d *Device) float64 {
	parameters := [51]uint32{0: uint32(d.bufferType)}
	Must(t, ioctl(d, 0xC0CC5615, &parameters))
	return float64(parameters[4]) / float64(parameters[3])
}

const queryBuffer = 0xC0585609

func TestDeviceModeChoice(t *testing.T) {
	LoadModule(t, "vivid", OneWebcam)
	d := openTestDevice(t)
	defer d.Close() //nolint:errcheck // rmmod tells
	// Like a USB camera, vivid is slower at larger sizes. By how much depends on the kernel.
	largestAt := func(fps float64) (size media.Size) {
		for _, o := range d.modes(source.DefaultMode) {
			if o.Size.Height <= 720 && o.FPS >= fps && o.Size.Pixels() > size.Pixels() {
				size = o.Size
			}
		}
		return size
	}
	for want, size := range map[source.Mode]media.Size{
		{Size: source.DefaultMode.Size, FPS: 10}:             source.DefaultMode.Size,
		{Size: source.DefaultMode.Size, FPS: 30}:             largestAt(30),
		{Size: source.DefaultMode.Size, FPS: 60}:             largestAt(60),
		{Size: media.Size{Width: 700, Height: 500}, FPS: 15}: {Width: 640, Height: 480},
	} {
		begun := time.Now()
		opened, err := Open("/dev/video0", source.VideoOptions{Want: want})
		Must(t, err)
		frames := []*media.Frame{takeOne(t, opened), takeOne(t, opened), takeOne(t, opened)}
		fps := rateOf(t, d)
		Must(t, opened.Close())
		if f := frames[2]; f.Size != size || f.Format != media.I420 || fps != want.FPS {
			t.Errorf("for %v got %v at %v fps in format %d, want %v in I420", want, f.Size, fps, f.Format, size)
		}
		if at := frames[1].Captured; at.Before(begun) || !at.Before(frames[2].Captured) || frames[2].Captured.After(time.Now()) {
			t.Errorf("capture times are out of order")
		}
		WantBars(t, frames[2])
	}
}

func TestDeviceFormatsAndGrantedModes(t *testing.T) {
	const onePlane = "YU12 NV12 YUYV UYVY GREY RGB3 BGR3 XR24 XB24"
	for options, fourCCs := range map[string]string{"multiplanar=1": onePlane, "multiplanar=2": onePlane + " YM12 NM12"} {
		t.Run(options, func(t *testing.T) {
			LoadModule(t, "vivid", OneWebcam+" "+options)
			for _, code := range strings.Fields(fourCCs) {
				d := openTestDevice(t)
				Must(t, d.start(deviceMode{source.Mode{Size: media.Size{Width: 300, Height: 170}, FPS: 23}, fourCC(code)}))
				f := takeOne(t, d)
				if fps := rateOf(t, d); f.Size != Small.Size || f.Format != pixelFormats[fourCC(code)] || fps == 23 {
					t.Errorf("%s: got %v in format %d at %v fps", code, f.Size, f.Format, fps)
				}
				Must(t, d.Close())
				WantBars(t, f)
			}
		})
	}
}

func TestDevicePaddedLines(t *testing.T) {
	for options, formats := range map[string]map[string][52]uint32{
		"multiplanar=1": {"YU12": {0: 1, 6: 768}, "NV12": {0: 1, 6: 768}, "YUYV": {0: 1, 6: 768}},
		"multiplanar=2": {"YM12": {0: 9, 8: 768, 13: 256, 18: 192}, "NM12": {0: 9, 8: 768, 13: 1024}},
	} {
		t.Run(options, func(t *testing.T) {
			LoadModule(t, "vivid", OneWebcam+" "+options)
			for code, format := range formats {
				d := openTestDevice(t)
				format[2], format[3], format[4] = 320, 180, fourCC(code)
				setRawFormat(t, d, format)
				Must(t, d.stream())
				f := takeOne(t, d)
				if f.Stride != 768 {
					t.Errorf("%s: stride %d", code, f.Stride)
				}
				Must(t, d.Close())
				WantBars(t, f)
			}
		})
	}
}

func TestDeviceFieldsAndPixelShape(t *testing.T) {
	// An S-Video input with PAL, whose 720x576 pixels are 59 wide for 54 high.
	LoadModule(t, "vivid", "node_types=0x1 num_inputs=1 input_types=2 ccs_cap_mode=1")
	for field, name := range map[uint32]string{2: "top", 4: "interlaced", 5: "one after the other", 7: "alternate"} {
		d := openTestDevice(t)
		setRawFormat(t, d, [52]uint32{0: 1, 2: 720, 3: 576, 4: fourCC("YUYV"), 5: field})
		Must(t, d.stream())
		f := takeOne(t, d)
		Must(t, d.Close())
		if f.Interlaced != (field == 4) {
			t.Errorf("%s: %+v", name, f.Look)
		}
		if got := WantBars(t, f).Size; math.Abs(float64(got.Width)/float64(got.Height)-720.0/576*59/54) > 0.01 {
			t.Errorf("%s: shown as %v", name, got)
		}
	}
}

func TestDeviceNewestFrameWithTheDriversTime(t *testing.T) {
	LoadModule(t, "vivid", OneWebcam)
	d := openTestDevice(t)
	defer d.Close() //nolint:errcheck // rmmod tells
	Must(t, d.start(deviceMode{Small, fourCC("YUYV")}))
	const done = 4 // V4L2_BUF_FLAG_DONE
	var last time.Time
	// vivid stamps a buffer with the end of its frame period, which is still to come when it is done.
	testenv.Eventually(t, "full buffers, and the newest to age", func() bool {
		buffer, err := d.bufferIoctl(queryBuffer, driverBuffers-1)
		Must(t, err)
		last = captureTime(&buffer)
		return buffer.flags&done != 0 && time.Since(last) > 100*time.Millisecond
	})
	f := takeOne(t, d)
	if time.Since(last) < 50*time.Millisecond || f.Captured.Before(last.Add(-20*time.Millisecond)) {
		t.Errorf("the newest buffer is %v old and the frame %v", time.Since(last), time.Since(f.Captured))
	}
}

func TestDeviceDamagedFrameIsLeftOut(t *testing.T) {
	LoadModule(t, "vivid", OneWebcam)
	d := openTestDevice(t)
	defer d.Close() //nolint:errcheck // rmmod tells
	SetControl(t, "Inject V4L2_BUF_FLAG_ERROR", 1)
	Must(t, d.start(deviceMode{source.Mode{Size: Small.Size, FPS: 1}, fourCC("YUYV")}))
	testenv.Eventually(t, "a buffer", func() bool { return source.Poll(d.fd, source.PollInterval) != 0 })
	f, err := d.Next()
	Must(t, err)
	if second, _ := d.bufferIoctl(queryBuffer, 1); f != nil && second.sequence == 0 {
		t.Error("the damaged frame was delivered")
	}
	WantBars(t, takeOne(t, d))
}
