//go:build devices

// These tests load kernel modules. .ci/test-devices runs them in a virtual machine.

package capture

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/blackjack/webcam"
	"github.com/gen2brain/malgo"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/internal/yuv"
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
	// The webcam package does not list buttons. This is VIDIOC_QUERYCTRL, asking for the next control.
	var query struct {
		id, kind uint32
		name     [32]byte
		_        [7]int32
	}
	for !bytes.HasPrefix(query.name[:], []byte(name+"\x00")) {
		query.id |= 1 << 31
		must(t, ioctl(n, 0xC0445624, &query))
	}
	must(t, n.SetControl(webcam.ControlID(query.id), value))
}

// wantBars checks for vivid's eight colour bars, from white to black.
func wantBars(t *testing.T, raw *media.Frame) {
	t.Helper()
	f, err := new(yuv.Converter).Picture(raw)
	must(t, err)
	y, u, v := f.Planes()
	bars := [8][3]float64{{180, 128, 128}, {162, 44, 142}, {131, 156, 44}, {112, 72, 58}, {84, 184, 198}, {65, 100, 212}, {35, 212, 114}, {16, 128, 128}}
	for i, want := range bars {
		column, row := (2*i+1)*f.Width/16, f.Height-2
		at := row/2*f.Chroma().Width + column/2
		for plane, got := range []byte{y[row*f.Width+column], u[at], v[at]} {
			if math.Abs(float64(got)-want[plane]) > 25 {
				t.Fatalf("bar %d has %d in plane %d, want about %v", i, got, plane, want[plane])
			}
		}
	}
}

func takeOne(t *testing.T, n *node) (f *media.Frame) {
	eventually(t, "a frame", func() bool {
		var err error
		if poll(n.fd, pollTime) != 0 {
			f, err = n.take(new(media.Pool))
		}
		must(t, err)
		return f != nil
	})
	return f
}

func TestDeviceModeChoice(t *testing.T) {
	load(t, "vivid", oneWebcam)
	n := openTestNode(t)
	defer n.Close() //nolint:errcheck // rmmod tells
	// Like a USB camera, vivid is slower at larger sizes. By how much depends on the kernel.
	largestAt := func(fps uint32) (size media.Size) {
		for _, s := range n.GetSupportedFrameSizes(webcam.PixelFormat(fourCC("YU12"))) {
			for _, r := range n.GetSupportedFramerates(webcam.PixelFormat(fourCC("YU12")), s.MaxWidth, s.MaxHeight) {
				if s.MaxHeight <= 720 && r.MaxDenominator >= fps*r.MaxNumerator {
					size = media.Size{Width: int(s.MaxWidth), Height: int(s.MaxHeight)}
				}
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
		fps, _ := n.GetFramerate()
		r.stop()
		if f := frames[2]; f.Size != size || f.Format != media.I420 || float64(fps) != want.FPS {
			t.Errorf("for %v got %v at %v fps in format %d, want %v in I420", want, f.Size, fps, f.Format, size)
		}
		if at := frames[1].Captured; at.Before(begun) || !at.Before(frames[2].Captured) || frames[2].Captured.After(time.Now()) {
			t.Errorf("capture times are out of order")
		}
		wantBars(t, frames[2])
	}
}

func TestDeviceFormatsAndGrantedModes(t *testing.T) {
	load(t, "vivid", oneWebcam)
	for _, code := range []string{"YU12", "NV12", "YUYV"} {
		n := openTestNode(t)
		must(t, n.start(offer{Mode{media.Size{Width: 600, Height: 350}, 23}, fourCC(code)}))
		f := takeOne(t, n)
		if fps, _ := n.GetFramerate(); f.String() != "640x360" || f.Format != pixelFormats[fourCC(code)] || fps == 23 {
			t.Errorf("%s: got %v in format %d at %v fps", code, f.Size, f.Format, fps)
		}
		wantBars(t, f)
		must(t, n.Close())
	}
}

func TestDevicePaddedLines(t *testing.T) {
	load(t, "vivid", oneWebcam)
	for _, code := range []string{"YU12", "NV12", "YUYV"} {
		n := openTestNode(t)
		// The webcam package cannot ask for padding. This is VIDIOC_S_FMT.
		format := [52]uint32{0: 1, 2: 320, 3: 180, 4: fourCC(code), 6: 768}
		must(t, ioctl(n, 0xC0D05605, &format))
		must(t, n.stream())
		f := takeOne(t, n)
		if f.Stride != 768 {
			t.Errorf("%s: stride %d", code, f.Stride)
		}
		wantBars(t, f)
		must(t, n.Close())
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
	eventually(t, "full buffers", func() bool { return n.query(driverBuffers-1).flags&done != 0 })
	// vivid stamps a buffer with the end of its frame period, which is still to come when it is done.
	eventually(t, "the newest buffer to age", func() bool { return time.Since(captureTime(n.query(driverBuffers-1))) > 100*time.Millisecond })
	last := captureTime(n.query(driverBuffers - 1))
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
		wantError(t, err, name, "no colour pictures", "confer devices")
	}
	wantBars(t, watch(t, "default", small, noNotice(t)).First(t, 1)[0])
}

// wantRefusal checks that a named camera is an error, and the default one a notice and the pattern.
func wantRefusal(t *testing.T, words ...string) {
	t.Helper()
	_, err := OpenVideo("/dev/video0", small, noNotice(t))
	wantError(t, err, words...)
	var notices testenv.Log[string]
	video, err := OpenVideo("default", small, notices.Add)
	must(t, err)
	if _, ok := video.(*Pattern); !ok || len(notices.All()) != 1 || !strings.Contains(notices.All()[0], words[0]) {
		t.Errorf("got a %T and notices %q", video, notices.All())
	}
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
	f, err := n.take(new(media.Pool))
	must(t, err)
	if f != nil && n.query(1).sequence == 0 {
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
