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

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestDeviceDefaultWithEitherBufferType(t *testing.T) {
	for _, options := range []string{"multiplanar=1", "multiplanar=2"} {
		t.Run(options, func(t *testing.T) {
			LoadModule(t, "vivid", OneWebcam+" "+options)
			WantBars(t, watch(t, "default", Small, NoNotice(t)).First(t, 2)[1])
		})
	}
}

func TestDeviceColours(t *testing.T) {
	LoadModule(t, "vivid", OneWebcam)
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
		SetControl(t, "Colorspace", c.colorspace)
		SetControl(t, "Y'CbCr Encoding", c.encoding)
		SetControl(t, "Quantization", c.quantization)
		r := watch(t, "/dev/video0", Small, NoNotice(t))
		f := r.First(t, 1)[0]
		if r.Stop(); f.Look != c.want {
			t.Errorf("%+v: got %+v", c, f.Look)
		}
		WantBars(t, f)
	}
}

func TestDeviceScalerDoesNotDistort(t *testing.T) {
	LoadModule(t, "vivid", OneGrabber+" ccs_cap_mode=5")
	f := watch(t, "/dev/video0", Mode{Size: media.Size{Width: 480, Height: 360}, FPS: 15}, NoNotice(t)).First(t, 1)[0]
	if stored, shown := f.String(), WantBars(t, f).String(); stored != "480x360" || shown != "640x360" {
		t.Errorf("a signal of 16:9 is stored as %s and shown as %s", stored, shown)
	}
}

func TestDeviceWithoutListedModes(t *testing.T) {
	LoadModule(t, "vivid", OneGrabber+" ccs_cap_mode=0")
	f := watch(t, "/dev/video0", Small, NoNotice(t)).First(t, 1)[0]
	if f.String() != "1280x720" {
		t.Errorf("got %v, want the size of the signal", f.Size)
	}
	WantBars(t, f)
}

func TestDeviceOtherNodesAreSkipped(t *testing.T) {
	// First a metadata node and an output node, then the camera.
	LoadModule(t, "vivid", "n_devs=2 node_types=0x20100,0x1 num_inputs=1,1 input_types=0,0")
	cameras, err := Cameras()
	Must(t, err)
	if len(cameras) != 1 || cameras[0] != (media.Device{Name: "/dev/video2", Description: "vivid", Default: true}) {
		t.Errorf("cameras: %v", cameras)
	}
	for _, name := range []string{"/dev/video0", "/dev/video1"} {
		_, err = VideoOptions{Want: Small, Notice: NoNotice(t)}.Open(name)
		WantError(t, err, name, "no pictures", "confer devices")
	}
	WantBars(t, watch(t, "default", Small, NoNotice(t)).First(t, 1)[0])
}

// wantRefusal checks that a named camera is an error, and the default one a notice and the pattern.
func wantRefusal(t *testing.T, words ...string) {
	t.Helper()
	_, err := VideoOptions{Want: Small, Notice: NoNotice(t)}.Open("/dev/video0")
	WantError(t, err, words...)
	var notices testenv.Log[string]
	r := watch(t, "default", Small, notices.Add)
	wantPattern(t, r.First(t, 1)[0])
	if r.Stop(); len(notices.All()) != 1 || !strings.Contains(notices.All()[0], words[0]) {
		t.Errorf("notices: %q", notices.All())
	}
}

func wantPattern(t *testing.T, f *media.Frame) {
	t.Helper()
	if !bytes.Equal(f.Data, NewPattern(Small).Frame(0).Data) {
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
func fresh(t *testing.T, r *Running[*media.Frame]) *media.Frame {
	seen := len(r.All())
	return r.First(t, seen+1)[seen]
}

func TestDeviceCameraThatComesLater(t *testing.T) {
	var notices testenv.Log[string]
	r := watch(t, "default", Small, notices.Add)
	wantPattern(t, r.First(t, 1)[0])
	LoadModule(t, "vivid", OneWebcam)
	defer r.Stop()
	wantNotices(t, &notices, "there is no camera", "/dev/video0 in place of the test pattern")
	WantBars(t, fresh(t, r))
}

func TestDeviceDeadNode(t *testing.T) {
	LoadModule(t, "vivid", OneWebcam)
	SetControl(t, "Percentage of Dropped Buffers", 100)
	named := watch(t, "/dev/video0", Small, NoNotice(t))
	WantError(t, named.Wait(t), "/dev/video0 gives no frames", "libcamera")
	named.Stop()

	var notices testenv.Log[string]
	r := watch(t, "default", Small, notices.Add)
	wantPattern(t, r.First(t, 1)[0])
	LoadModule(t, "uvcvideo", "")
	defer r.Stop()
	plug(t, "Webcam", yuyvFormat(15))
	wantNotices(t, &notices, "/dev/video0 gives no frames", "/dev/video1 in place of the test pattern")
	wantWebcamPicture(t, fresh(t, r), media.YUYV)
}

func TestDeviceRpicamBehindADeadNode(t *testing.T) {
	LoadModule(t, "vivid", OneWebcam)
	SetControl(t, "Percentage of Dropped Buffers", 100)
	t.Run("with rpicam-vid", func(t *testing.T) {
		FakeRpicam(t, "while head -c 55296 /dev/zero; do sleep 0.1; done")
		cameras, err := Cameras()
		if want := []media.Device{{Name: "libcamera:0", Description: "imx708", Default: true}, {Name: "libcamera:1", Description: "ov5647"}}; !slices.Equal(cameras, want) {
			t.Errorf("cameras: %v, %v", cameras, err)
		}
		if f := watch(t, "default", Small, NoNotice(t)).First(t, 2)[1]; f.String() != "256x144" {
			t.Errorf("got %v", f.Size)
		}
	})
}

func TestDeviceDeadNodeBeforeALiveOne(t *testing.T) {
	LoadModule(t, "vivid", "n_devs=2 node_types=0x1,0x1 num_inputs=1,1 input_types=0,0")
	SetControl(t, "Percentage of Dropped Buffers", 100)
	WantBars(t, watch(t, "default", Small, NoNotice(t)).First(t, 1)[0])
}

func TestDeviceAbsent(t *testing.T) { wantRefusal(t, "there is no camera", "plug it in") }

func TestDeviceBusy(t *testing.T) {
	LoadModule(t, "vivid", OneWebcam)
	r := watch(t, "/dev/video0", Small, NoNotice(t))
	wantRefusal(t, "in use by another program", "close it")
	r.First(t, len(r.All())+2)
}

func TestDeviceNoPermission(t *testing.T) {
	LoadModule(t, "vivid", OneWebcam)
	Must(t, syscall.Seteuid(65534))
	defer func() { Must(t, syscall.Seteuid(0)) }()
	wantRefusal(t, "no permission", "usermod -aG video")
}

func TestDeviceFailedStartTriesAnotherMode(t *testing.T) {
	LoadModule(t, "vivid", OneWebcam)
	SetControl(t, "Inject VIDIOC_STREAMON Error", 1)
	WantBars(t, watch(t, "/dev/video0", Small, NoNotice(t)).First(t, 1)[0])
}

// wantNoSpinning counts how often /dev is searched.
func wantNoSpinning(t *testing.T) {
	begun := time.Now()
	fd, err := syscall.InotifyInit1(syscall.IN_NONBLOCK)
	Must(t, err)
	_, err = syscall.InotifyAddWatch(fd, "/dev", syscall.IN_OPEN|syscall.IN_CLOSE)
	Must(t, err)
	testenv.Eventually(t, "a search", func() bool { return source.Poll(int32(fd), source.PollInterval) != 0 })
	time.Sleep(2 * source.RetryInterval)
	n, err := syscall.Read(fd, make([]byte, 1<<16))
	Must(t, err)
	if searches := n / syscall.SizeofInotifyEvent / 2; searches > int(time.Since(begun)/source.RetryInterval)+2 {
		t.Errorf("%d searches in %v", searches, time.Since(begun))
	}
	Must(t, syscall.Close(fd))
}

func TestDeviceUnpluggedAndBack(t *testing.T) {
	for name, number := range map[string]int{"default": 0, "/dev/video0": 5} {
		t.Run(fmt.Sprint("as video", number), func(t *testing.T) {
			LoadModule(t, "vivid", OneWebcam)
			var notices testenv.Log[string]
			r := watch(t, name, Small, notices.Add)
			r.First(t, 2)
			SetControl(t, "Disconnect", 1)
			notices.First(t, 1)
			// vivid comes back by itself once it is closed, so this is a second unplugging.
			testenv.Eventually(t, "the camera", func() bool { return len(notices.All()) == 2 })
			Shell(t, "echo vivid.0 > /sys/bus/platform/drivers/vivid/unbind")
			notices.First(t, 3)
			wantNoSpinning(t)
			Shell(t, fmt.Sprintf("rmmod vivid && insmod /modules/vivid.ko %s vid_cap_nr=%d", OneWebcam, number))
			seen := len(r.All())
			WantBars(t, r.First(t, seen+2)[seen+1])
			if got := notices.All(); len(got) != 4 || !strings.Contains(got[2], "unplugged") || !strings.Contains(got[3], fmt.Sprint("video", number, " is back")) {
				t.Errorf("notices: %q", got)
			}
		})
	}
}

func TestDeviceMicrophoneWithoutASoundServer(t *testing.T) {
	LoadModule(t, "snd-aloop", "pcm_substreams=1")
	system, err := malgo.InitContext([]malgo.Backend{malgo.BackendAlsa}, malgo.ContextConfig{}, nil)
	Must(t, err)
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
	Must(t, err)
	defer speaker.Uninit()
	Must(t, speaker.Start())

	if devices, err := Microphones(); err != nil || len(devices) == 0 {
		t.Errorf("microphones: %v, %v", devices, err)
	}
	Hears(t, listen(t, "hw:0,1", NoNotice(t)), 500)
	_, err = AudioOptions{Notice: NoNotice(t)}.Open("hw:0,1")
	WantError(t, err, "in use by another program")
}
