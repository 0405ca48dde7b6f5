//go:build devices

// These tests load kernel modules. .ci/test-devices runs them in a virtual machine.

package capture

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gen2brain/malgo"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
	"github.com/confer-rtc/confer/internal/testenv"
)

var small = Mode{media.Size{Width: 320, Height: 180}, 15}

// Options of vivid: one capture node, whose input is a webcam or an HDMI grabber.
const (
	oneWebcam  = "node_types=0x1 num_inputs=1 input_types=0"
	oneGrabber = "node_types=0x1 num_inputs=1 input_types=3"
)

func load(t *testing.T, module, options string) {
	shell(t, "insmod /modules/"+module+".ko "+options)
	// This fails if a descriptor or a mapping was leaked.
	t.Cleanup(func() { shell(t, "rmmod "+module) })
}

func openTestNode(t *testing.T) *node {
	n, err := openNode("/dev/video0")
	must(t, err)
	return n
}

// control sets one of vivid's controls, or presses it if it is a button.
func control(t *testing.T, name string, value int32) {
	n := openTestNode(t)
	defer n.Close() //nolint:errcheck // the device may be gone
	// This is VIDIOC_QUERYCTRL, asking for the next control.
	var query struct {
		id, kind uint32
		name     [32]byte
		_        [7]int32
	}
	for !bytes.HasPrefix(query.name[:], []byte(name+"\x00")) {
		query.id |= 1 << 31
		must(t, ioctl(n, 0xC0445624, &query))
	}
	must(t, n.setControl(query.id, value))
}

// wantBars checks for vivid's eight colour bars, from white to black, and returns the picture.
func wantBars(t *testing.T, raw *media.Frame) *media.Frame {
	t.Helper()
	format := raw.Format
	f, err := new(yuv.Converter).Picture(raw)
	must(t, err)
	y, u, v := f.Planes()
	bars := [8][3]float64{{180, 128, 128}, {162, 44, 142}, {131, 156, 44}, {112, 72, 58}, {84, 184, 198}, {65, 100, 212}, {35, 212, 114}, {16, 128, 128}}
	for i, want := range bars {
		if format == media.Grey && want[1] != 128 {
			continue
		}
		column, row := (2*i+1)*f.Width/16, f.Height-2
		at := row/2*f.Chroma().Width + column/2
		for plane, got := range []byte{y[row*f.Width+column], u[at], v[at]} {
			if math.Abs(float64(got)-want[plane]) > 3 {
				t.Fatalf("bar %d has %d in plane %d, want about %v", i, got, plane, want[plane])
			}
		}
	}
	return f
}

func takeOne(t *testing.T, n *node) (f *media.Frame) {
	eventually(t, "a frame", func() bool {
		var err error
		f, err = n.next()
		must(t, err)
		return f != nil
	})
	return f
}

// These are VIDIOC_S_FMT, VIDIOC_G_PARM and VIDIOC_QUERYBUF, with their structures as words.
func setRawFormat(t *testing.T, n *node, format [52]uint32) { must(t, ioctl(n, 0xC0D05605, &format)) }

func rateOf(t *testing.T, n *node) float64 {
	parameters := [51]uint32{0: uint32(n.kind)}
	must(t, ioctl(n, 0xC0CC5615, &parameters))
	return float64(parameters[4]) / float64(parameters[3])
}

const queryBuffer = 0xC0585609

func TestDeviceModeChoice(t *testing.T) {
	load(t, "vivid", oneWebcam)
	n := openTestNode(t)
	defer n.Close() //nolint:errcheck // rmmod tells
	// Like a USB camera, vivid is slower at larger sizes. By how much depends on the kernel.
	largestAt := func(fps float64) (size media.Size) {
		for _, o := range n.offers(usualMode) {
			if o.Size.Height <= 720 && o.FPS >= fps && o.Size.Pixels() > size.Pixels() {
				size = o.Size
			}
		}
		return size
	}
	for want, size := range map[Mode]media.Size{
		{usualMode.Size, 10}:                      usualMode.Size,
		{usualMode.Size, 30}:                      largestAt(30),
		{usualMode.Size, 60}:                      largestAt(60),
		{media.Size{Width: 700, Height: 500}, 15}: {Width: 640, Height: 480},
	} {
		begun := time.Now()
		r := watch(t, "default", want, noNotice(t))
		frames := r.First(t, 3)
		fps := rateOf(t, n)
		r.stop()
		if f := frames[2]; f.Size != size || f.Format != media.I420 || fps != want.FPS {
			t.Errorf("for %v got %v at %v fps in format %d, want %v in I420", want, f.Size, fps, f.Format, size)
		}
		if at := frames[1].Captured; at.Before(begun) || !at.Before(frames[2].Captured) || frames[2].Captured.After(time.Now()) {
			t.Errorf("capture times are out of order")
		}
		wantBars(t, frames[2])
	}
}

func TestDeviceFormatsAndGrantedModes(t *testing.T) {
	const onePlane = "YU12 NV12 YUYV UYVY GREY RGB3 BGR3 XR24 XB24"
	for options, codes := range map[string]string{"multiplanar=1": onePlane, "multiplanar=2": onePlane + " YM12 NM12"} {
		t.Run(options, func(t *testing.T) {
			load(t, "vivid", oneWebcam+" "+options)
			for _, code := range strings.Fields(codes) {
				n := openTestNode(t)
				must(t, n.start(offer{Mode{media.Size{Width: 300, Height: 170}, 23}, fourCC(code)}))
				f := takeOne(t, n)
				if fps := rateOf(t, n); f.Size != small.Size || f.Format != pixelFormats[fourCC(code)] || fps == 23 {
					t.Errorf("%s: got %v in format %d at %v fps", code, f.Size, f.Format, fps)
				}
				must(t, n.Close())
				wantBars(t, f)
			}
			wantBars(t, watch(t, "default", small, noNotice(t)).First(t, 2)[1])
		})
	}
}

func TestDevicePaddedLines(t *testing.T) {
	for options, formats := range map[string]map[string][52]uint32{
		"multiplanar=1": {"YU12": {0: 1, 6: 768}, "NV12": {0: 1, 6: 768}, "YUYV": {0: 1, 6: 768}},
		"multiplanar=2": {"YM12": {0: 9, 8: 768, 13: 256, 18: 192}, "NM12": {0: 9, 8: 768, 13: 1024}},
	} {
		t.Run(options, func(t *testing.T) {
			load(t, "vivid", oneWebcam+" "+options)
			for code, format := range formats {
				n := openTestNode(t)
				format[2], format[3], format[4] = 320, 180, fourCC(code)
				setRawFormat(t, n, format)
				must(t, n.stream())
				f := takeOne(t, n)
				if f.Stride != 768 {
					t.Errorf("%s: stride %d", code, f.Stride)
				}
				must(t, n.Close())
				wantBars(t, f)
			}
		})
	}
}

func TestDeviceColours(t *testing.T) {
	load(t, "vivid", oneWebcam)
	// The numbers are places in vivid's menus, where 0 is the default of the last two.
	for _, c := range []struct {
		colorspace, encoding, quantization int32
		want                               media.Look
	}{
		{2, 2, 0, media.Look{Matrix: media.BT709}},
		{2, 1, 1, media.Look{FullRange: true}},
		{2, 6, 1, media.Look{Matrix: media.BT2020, FullRange: true}},
		{2, 8, 2, media.Look{Matrix: media.SMPTE240M}},
		{1, 0, 0, media.Look{Matrix: media.BT709}},
	} {
		control(t, "Colorspace", c.colorspace)
		control(t, "Y'CbCr Encoding", c.encoding)
		control(t, "Quantization", c.quantization)
		r := watch(t, "/dev/video0", small, noNotice(t))
		f := r.First(t, 1)[0]
		if r.stop(); f.Look != c.want {
			t.Errorf("%+v: got %+v", c, f.Look)
		}
		wantBars(t, f)
	}
}

func TestDeviceFieldsAndPixelShape(t *testing.T) {
	// An S-Video input with PAL, whose 720x576 pixels are 59 wide for 54 high.
	load(t, "vivid", "node_types=0x1 num_inputs=1 input_types=2 ccs_cap_mode=1")
	for field, name := range map[uint32]string{2: "top", 4: "interlaced", 5: "one after the other", 7: "alternate"} {
		n := openTestNode(t)
		setRawFormat(t, n, [52]uint32{0: 1, 2: 720, 3: 576, 4: fourCC("YUYV"), 5: field})
		must(t, n.stream())
		f := takeOne(t, n)
		must(t, n.Close())
		if f.Interlaced != (field == 4) {
			t.Errorf("%s: %+v", name, f.Look)
		}
		if got := wantBars(t, f).Size; math.Abs(float64(got.Width)/float64(got.Height)-720.0/576*59/54) > 0.01 {
			t.Errorf("%s: shown as %v", name, got)
		}
	}
}

func TestDeviceScalerDoesNotDistort(t *testing.T) {
	load(t, "vivid", oneGrabber+" ccs_cap_mode=5")
	f := watch(t, "/dev/video0", Mode{media.Size{Width: 480, Height: 360}, 15}, noNotice(t)).First(t, 1)[0]
	if stored, shown := f.String(), wantBars(t, f).String(); stored != "480x360" || shown != "640x360" {
		t.Errorf("a signal of 16:9 is stored as %s and shown as %s", stored, shown)
	}
}

func TestDeviceWithoutListedModes(t *testing.T) {
	load(t, "vivid", oneGrabber+" ccs_cap_mode=0")
	f := watch(t, "/dev/video0", small, noNotice(t)).First(t, 1)[0]
	if f.String() != "1280x720" {
		t.Errorf("got %v, want the size of the signal", f.Size)
	}
	wantBars(t, f)
}

func TestDeviceNewestFrameWithTheDriversTime(t *testing.T) {
	load(t, "vivid", oneWebcam)
	n := openTestNode(t)
	defer n.Close() //nolint:errcheck // rmmod tells
	must(t, n.start(offer{small, fourCC("YUYV")}))
	const done = 4 // V4L2_BUF_FLAG_DONE
	var last time.Time
	// vivid stamps a buffer with the end of its frame period, which is still to come when it is done.
	eventually(t, "full buffers, and the newest to age", func() bool {
		buffer, err := n.exchange(queryBuffer, driverBuffers-1)
		must(t, err)
		last = captureTime(&buffer)
		return buffer.flags&done != 0 && time.Since(last) > 100*time.Millisecond
	})
	f := takeOne(t, n)
	if time.Since(last) < 50*time.Millisecond || f.Captured.Before(last.Add(-20*time.Millisecond)) {
		t.Errorf("the newest buffer is %v old and the frame %v", time.Since(last), time.Since(f.Captured))
	}
}

func TestDeviceOtherNodesAreSkipped(t *testing.T) {
	// First a metadata node and an output node, then the camera.
	load(t, "vivid", "n_devs=2 node_types=0x20100,0x1 num_inputs=1,1 input_types=0,0")
	cameras, err := Cameras()
	must(t, err)
	if len(cameras) != 1 || cameras[0] != (media.Device{Name: "/dev/video2", Description: "vivid", Default: true}) {
		t.Errorf("cameras: %v", cameras)
	}
	for _, name := range []string{"/dev/video0", "/dev/video1"} {
		_, err = OpenVideo(name, small, noNotice(t))
		wantError(t, err, name, "no pictures", "confer devices")
	}
	wantBars(t, watch(t, "default", small, noNotice(t)).First(t, 1)[0])
}

// wantRefusal checks that a named camera is an error, and the default one a notice and the pattern.
func wantRefusal(t *testing.T, words ...string) {
	t.Helper()
	_, err := OpenVideo("/dev/video0", small, noNotice(t))
	wantError(t, err, words...)
	var notices testenv.Log[string]
	r := watch(t, "default", small, notices.Add)
	wantPattern(t, r.First(t, 1)[0])
	if r.stop(); len(notices.All()) != 1 || !strings.Contains(notices.All()[0], words[0]) {
		t.Errorf("notices: %q", notices.All())
	}
}

func wantPattern(t *testing.T, f *media.Frame) {
	t.Helper()
	if !bytes.Equal(f.Data, NewPattern(small).Frame(0).Data) {
		t.Error("the picture is not the pattern")
	}
}

// wantNotices takes a part of each.
func wantNotices(t *testing.T, notices *testenv.Log[string], parts ...string) {
	t.Helper()
	notices.First(t, len(parts))
	if got := notices.All(); !slices.EqualFunc(got, parts, strings.Contains) {
		t.Fatalf("notices: %q, want %q", got, parts)
	}
}

// fresh is a frame that is delivered from now on.
func fresh(t *testing.T, r *running[*media.Frame]) *media.Frame {
	seen := len(r.All())
	return r.First(t, seen+1)[seen]
}

func TestDeviceCameraThatComesLater(t *testing.T) {
	var notices testenv.Log[string]
	r := watch(t, "default", small, notices.Add)
	wantPattern(t, r.First(t, 1)[0])
	load(t, "vivid", oneWebcam)
	defer r.stop()
	wantNotices(t, &notices, "there is no camera", "/dev/video0 in place of the test pattern")
	wantBars(t, fresh(t, r))
}

func TestDeviceDeadNode(t *testing.T) {
	load(t, "vivid", oneWebcam)
	control(t, "Percentage of Dropped Buffers", 100)
	named := watch(t, "/dev/video0", small, noNotice(t))
	wantError(t, named.wait(t), "/dev/video0 gives no frames", "libcamera")
	named.stop()

	var notices testenv.Log[string]
	r := watch(t, "default", small, notices.Add)
	wantPattern(t, r.First(t, 1)[0])
	load(t, "uvcvideo", "")
	defer r.stop()
	plug(t, "Webcam", yuyvFormat(15))
	wantNotices(t, &notices, "/dev/video0 gives no frames", "/dev/video1 in place of the test pattern")
	wantWebcamPicture(t, fresh(t, r), media.YUYV)
}

func TestDeviceRpicamBehindADeadNode(t *testing.T) {
	load(t, "vivid", oneWebcam)
	control(t, "Percentage of Dropped Buffers", 100)
	t.Run("with rpicam-vid", func(t *testing.T) {
		standInForRpicam(t, "while head -c 55296 /dev/zero; do sleep 0.1; done")
		cameras, err := Cameras()
		if want := []media.Device{{Name: "libcamera:0", Description: "imx708", Default: true}, {Name: "libcamera:1", Description: "ov5647"}}; !slices.Equal(cameras, want) {
			t.Errorf("cameras: %v, %v", cameras, err)
		}
		if f := watch(t, "default", small, noNotice(t)).First(t, 2)[1]; f.String() != "256x144" {
			t.Errorf("got %v", f.Size)
		}
	})
}

func TestDeviceDeadNodeBeforeALiveOne(t *testing.T) {
	load(t, "vivid", "n_devs=2 node_types=0x1,0x1 num_inputs=1,1 input_types=0,0")
	control(t, "Percentage of Dropped Buffers", 100)
	wantBars(t, watch(t, "default", small, noNotice(t)).First(t, 1)[0])
}

func TestDeviceAbsent(t *testing.T) { wantRefusal(t, "there is no camera", "plug it in") }

func TestDeviceBusy(t *testing.T) {
	load(t, "vivid", oneWebcam)
	r := watch(t, "/dev/video0", small, noNotice(t))
	wantRefusal(t, "in use by another program", "close it")
	r.First(t, len(r.All())+2)
}

func TestDeviceNoPermission(t *testing.T) {
	load(t, "vivid", oneWebcam)
	must(t, syscall.Seteuid(65534))
	defer func() { must(t, syscall.Seteuid(0)) }()
	wantRefusal(t, "no permission", "usermod -aG video")
}

func TestDeviceFailedStartTriesAnotherMode(t *testing.T) {
	load(t, "vivid", oneWebcam)
	control(t, "Inject VIDIOC_STREAMON Error", 1)
	wantBars(t, watch(t, "/dev/video0", small, noNotice(t)).First(t, 1)[0])
}

func TestDeviceDamagedFrameIsLeftOut(t *testing.T) {
	load(t, "vivid", oneWebcam)
	n := openTestNode(t)
	defer n.Close() //nolint:errcheck // rmmod tells
	control(t, "Inject V4L2_BUF_FLAG_ERROR", 1)
	must(t, n.start(offer{Mode{small.Size, 1}, fourCC("YUYV")}))
	eventually(t, "a buffer", func() bool { return poll(n.fd, pollTime) != 0 })
	f, err := n.next()
	must(t, err)
	if second, _ := n.exchange(queryBuffer, 1); f != nil && second.sequence == 0 {
		t.Error("the damaged frame was delivered")
	}
	wantBars(t, takeOne(t, n))
}

// wantNoSpinning counts how often /dev is searched.
func wantNoSpinning(t *testing.T) {
	begun := time.Now()
	fd, err := syscall.InotifyInit1(syscall.IN_NONBLOCK)
	must(t, err)
	_, err = syscall.InotifyAddWatch(fd, "/dev", syscall.IN_OPEN|syscall.IN_CLOSE)
	must(t, err)
	eventually(t, "a search", func() bool { return poll(int32(fd), pollTime) != 0 })
	time.Sleep(2 * retryTime)
	n, err := syscall.Read(fd, make([]byte, 1<<16))
	must(t, err)
	if searches := n / syscall.SizeofInotifyEvent / 2; searches > int(time.Since(begun)/retryTime)+2 {
		t.Errorf("%d searches in %v", searches, time.Since(begun))
	}
	must(t, syscall.Close(fd))
}

func TestDeviceUnpluggedAndBack(t *testing.T) {
	for name, number := range map[string]int{"default": 0, "/dev/video0": 5} {
		t.Run(fmt.Sprint("as video", number), func(t *testing.T) {
			load(t, "vivid", oneWebcam)
			var notices testenv.Log[string]
			r := watch(t, name, small, notices.Add)
			r.First(t, 2)
			control(t, "Disconnect", 1)
			notices.First(t, 1)
			// vivid comes back by itself once it is closed, so this is a second unplugging.
			eventually(t, "the camera", func() bool { return len(notices.All()) == 2 })
			shell(t, "echo vivid.0 > /sys/bus/platform/drivers/vivid/unbind")
			notices.First(t, 3)
			wantNoSpinning(t)
			shell(t, fmt.Sprintf("rmmod vivid && insmod /modules/vivid.ko %s vid_cap_nr=%d", oneWebcam, number))
			seen := len(r.All())
			wantBars(t, r.First(t, seen+2)[seen+1])
			if got := notices.All(); len(got) != 4 || !strings.Contains(got[2], "unplugged") || !strings.Contains(got[3], fmt.Sprint("video", number, " is back")) {
				t.Errorf("notices: %q", got)
			}
		})
	}
}

func TestDeviceMicrophoneWithoutASoundServer(t *testing.T) {
	load(t, "snd-aloop", "pcm_substreams=1")
	system, err := malgo.InitContext([]malgo.Backend{malgo.BackendAlsa}, malgo.ContextConfig{}, nil)
	must(t, err)
	defer system.Free()
	defer func() { _ = system.Uninit() }()
	var id malgo.DeviceID
	copy(id[:], "hw:0,0")
	config := malgo.DefaultDeviceConfig(malgo.Playback)
	config.SampleRate, config.Playback.Format, config.Playback.Channels = 44100, malgo.FormatS16, 2
	config.PeriodSizeInMilliseconds, config.Playback.DeviceID = 100, id.Pointer()
	n := 0
	speaker, err := malgo.InitDevice(system.Context, config, malgo.DeviceCallbacks{Data: func(out, _ []byte, _ uint32) {
		for i := 0; i < len(out); i, n = i+2, n+1 {
			binary.LittleEndian.PutUint16(out[i:], uint16(int16(8000*math.Sin(2*math.Pi*500*float64(n/2)/44100))))
		}
	}})
	must(t, err)
	defer speaker.Uninit()
	must(t, speaker.Start())

	if devices, err := Microphones(); err != nil || len(devices) == 0 {
		t.Errorf("microphones: %v, %v", devices, err)
	}
	hears(t, listen(t, "hw:0,1", noNotice(t)), 500)
	_, err = OpenAudio("hw:0,1", noNotice(t))
	wantError(t, err, "in use by another program")
}
