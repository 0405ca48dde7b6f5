//go:build devices

package capture

import (
	"bytes"
	"image"
	"image/color"
	"image/jpeg"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/capture/internal/camera"
	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/capture/internal/v4l2"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
	"github.com/confer-rtc/confer/internal/testenv"
)

// The webcam's pictures are all of Green, but for those in grey or H.264.
func yuyvFormat(fps uint32) usbFormat {
	return usbFormat{"YUY2", fps, [][]byte{bytes.Repeat([]byte{127, 79, 127, 65}, Small.Size.Pixels()/2)}}
}

func greyFormat() usbFormat {
	return usbFormat{"Y800", 15, [][]byte{bytes.Repeat([]byte{127}, Small.Size.Pixels())}}
}

func mjpegFormat(t *testing.T) usbFormat {
	picture := image.NewPaletted(image.Rect(0, 0, Small.Size.Width, Small.Size.Height), color.Palette{color.RGBA{30, 200, 30, 255}})
	var coded bytes.Buffer
	Must(t, jpeg.Encode(&coded, picture, nil))
	return usbFormat{"MJPG", 15, [][]byte{coded.Bytes()}}
}

// codedFormat has 20 frames of BT.709, with a keyframe in every ten.
func codedFormat(t *testing.T) usbFormat {
	clip, err := os.ReadFile("/clip.h264")
	Must(t, err)
	f, aud := usbFormat{code: "H264", fps: 15}, []byte{0, 0, 0, 1, 9}
	for _, unit := range bytes.Split(clip, aud)[1:] {
		f.frames = append(f.frames, slices.Concat(aud, unit))
	}
	return f
}

func wantWebcamPicture(t *testing.T, raw *media.Frame, format media.Format) {
	t.Helper()
	if raw.Format != format || raw.Size != Small.Size {
		t.Fatalf("got %v in format %d, want format %d", raw.Size, raw.Format, format)
	}
	if format != media.AnnexB {
		f, err := new(yuv.Converter).Convert(raw)
		Must(t, err)
		WantColour(t, f, 3, Green, 4)
	}
}

func openWebcam(t *testing.T, name string, o VideoOptions) (*camera.Source, *Running[*media.Frame]) {
	o.Want = Small
	video, err := o.Open(name)
	Must(t, err)
	return video.(*camera.Source), Start(t, video)
}

func TestDeviceWebcamFormats(t *testing.T) {
	LoadModule(t, "uvcvideo", "")
	coded, preferred := VideoOptions{H264: true}, VideoOptions{H264: true, PreferH264: true}
	for name, c := range map[string]struct {
		formats []usbFormat
		wants   map[*VideoOptions]media.Format
	}{
		"all":        {[]usbFormat{codedFormat(t), yuyvFormat(5), mjpegFormat(t)}, map[*VideoOptions]media.Format{&coded: media.MJPEG, &preferred: media.AnnexB}},
		"slow YUYV":  {[]usbFormat{yuyvFormat(5), codedFormat(t)}, map[*VideoOptions]media.Format{&coded: media.AnnexB, {}: media.YUYV}},
		"only H.264": {[]usbFormat{codedFormat(t)}, map[*VideoOptions]media.Format{&coded: media.AnnexB}},
	} {
		t.Run(name, func(t *testing.T) {
			plug(t, "Webcam", c.formats...)
			for options, want := range c.wants {
				options.Notice = NoNotice(t)
				_, r := openWebcam(t, "default", *options)
				f := r.First(t, 1)[0]
				r.Stop()
				wantWebcamPicture(t, f, want)
			}
			if len(c.formats) == 1 {
				_, err := VideoOptions{Want: Small, Notice: NoNotice(t)}.Open("/dev/video0")
				WantError(t, err, "only H.264", "install")
			}
		})
	}
}

func TestDeviceH264GoesOnFromAKeyframe(t *testing.T) {
	// The driver either drops a damaged frame or marks it.
	for _, options := range []string{"nodrop=0", "nodrop=1"} {
		t.Run(options, func(t *testing.T) {
			LoadModule(t, "uvcvideo", options)
			format := codedFormat(t)
			plug(t, "Webcam", format).spoil.Store(5)
			_, r := openWebcam(t, "/dev/video0", VideoOptions{H264: true, Notice: NoNotice(t)})
			for i, f := range r.First(t, 16) {
				if i >= 4 {
					i += 6
				}
				sent := format.frames[i%20]
				if !bytes.HasSuffix(f.Data, sent[len(sent)-20:]) || f.Key != (i%10 == 0) || f.Size != Small.Size || f.Matrix != media.BT709 {
					t.Fatalf("in place of frame %d came one of %v with %+v, key %v", i, f.Size, f.Look, f.Key)
				}
			}
		})
	}
}

func TestDeviceOffPutsOutTheLight(t *testing.T) {
	LoadModule(t, "uvcvideo", "")
	w := plug(t, "Webcam", yuyvFormat(15))
	var notices testenv.Log[string]
	c, r := openWebcam(t, "default", VideoOptions{Notice: notices.Add})
	for range 2 {
		c.SetOff(false)
		wantWebcamPicture(t, fresh(t, r), media.YUYV)
		if !w.light.Load() || w.dynamicRate.Load() {
			t.Errorf("while on, the light is %v and the dynamic rate %v", w.light.Load(), w.dynamicRate.Load())
		}
		c.SetOff(true)
		testenv.Eventually(t, "the camera to be as it was found", func() bool { return !w.light.Load() && w.dynamicRate.Load() })
	}
	wantNotices(t, &notices)

	// Another program can have it meanwhile.
	var other *v4l2.Device
	testenv.Eventually(t, "the device", func() bool {
		other, _ = v4l2.Open("/dev/video0", source.VideoOptions{Want: Small})
		return other != nil
	})
	c.SetOff(false)
	wantNotices(t, &notices, "in use by another program")
	Must(t, other.Close())
	wantNotices(t, &notices, "in use", "is back")
	if r.Stop(); w.light.Load() || !w.dynamicRate.Load() {
		t.Error("the camera was not left as it was found")
	}
}

func TestDeviceNoOtherCameraTakesThePlace(t *testing.T) {
	LoadModule(t, "uvcvideo", "")
	first := plug(t, "Front", yuyvFormat(15))
	other := plug(t, "Back", mjpegFormat(t))
	var notices testenv.Log[string]
	r := watch(t, "default", Small, notices.Add)
	r.First(t, 1)
	first.unplug()
	wantNotices(t, &notices, "unplugged")
	time.Sleep(3 * source.RetryInterval) // for it to be tempted
	plug(t, "Front", yuyvFormat(15))
	defer r.Stop()
	wantNotices(t, &notices, "unplugged", "is back")
	if wantWebcamPicture(t, fresh(t, r), media.YUYV); other.light.Load() {
		t.Error("the other camera is on")
	}
}

func TestDeviceInfraredIsNotTheDefault(t *testing.T) {
	LoadModule(t, "uvcvideo", "")
	plug(t, "Laptop", greyFormat())
	plug(t, "IR Camera", yuyvFormat(15))
	if cameras, err := Cameras(); err != nil || len(cameras) != 2 || cameras[0].Default || cameras[1].Default {
		t.Errorf("cameras: %v, %v", cameras, err)
	}
	var notices testenv.Log[string]
	wantPattern(t, watch(t, "default", Small, notices.Add).First(t, 1)[0])
	if f := watch(t, "/dev/video0", Small, NoNotice(t)).First(t, 1)[0]; f.Format != media.Grey || f.Data[0] != 127 {
		t.Errorf("got format %d", f.Format)
	}
}

func TestDeviceLibcamera(t *testing.T) {
	LoadModule(t, "uvcvideo", "")
	t.Setenv("PATH", "/bin:/libcamera")
	t.Setenv("LD_LIBRARY_PATH", "/libcamera")
	// libcamera takes only devices that udev has noted, and names them by their place in the firmware's tables.
	Shell(t, `cd /sys/devices/platform && mkdir -p /tmp/platform/vhci_hcd.0 /tmp/platform/firmware_node /run/udev/data &&
		echo ROOT >/tmp/platform/firmware_node/path && mount --bind vhci_hcd.0 /tmp/platform/vhci_hcd.0 && mount --rbind /tmp/platform .`)
	t.Cleanup(func() { Shell(t, "umount -l /sys/devices/platform /tmp/platform/vhci_hcd.0") })
	planar := slices.Concat(greyFormat().frames[0], bytes.Repeat([]byte{79}, Small.Size.Pixels()/4), bytes.Repeat([]byte{65}, Small.Size.Pixels()/4))
	for want, format := range map[media.Format]usbFormat{media.I420: {"I420", 15, [][]byte{planar}}, media.MJPEG: mjpegFormat(t)} {
		t.Run(format.code, func(t *testing.T) {
			w := plug(t, "Webcam", format)
			Shell(t, "for number in $(cat /sys/class/video4linux/*/dev /sys/bus/media/devices/*/dev); do echo I:1 >/run/udev/data/c$number; done")
			c, r := openWebcam(t, "libcamera", VideoOptions{Notice: NoNotice(t)})
			wantWebcamPicture(t, r.First(t, 3)[2], want)
			if want != media.I420 {
				return
			}
			WantError(t, watch(t, "libcamera:0", Small, NoNotice(t)).Wait(t), "in use by another program")
			c.SetOff(true)
			testenv.Eventually(t, "the light to go out", func() bool { return !w.light.Load() })
			c.SetOff(false)
			wantWebcamPicture(t, fresh(t, r), want)
			if cameras, err := Cameras(); err != nil || len(cameras) != 1 {
				t.Errorf("a webcam is listed as %v, %v", cameras, err)
			}
		})
	}
}
