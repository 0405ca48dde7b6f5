//go:build interop

package interop

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/cameraurl"
	"github.com/confer-rtc/confer/internal/media/yuv"
	"github.com/confer-rtc/confer/internal/testenv"
)

const (
	cameraPassword = "hunter@2 #"
	cameraH264     = "-c:v libx264 -tune zerolatency -g 10 -slices 3"
	payH264        = "h264parse ! rtph264pay"
)

var (
	cameraSize  = media.Size{Width: 320, Height: 240}
	cameraPorts atomic.Int32
)

// ipCamera is testdata/camera.py, which plays a clip of 20 fps.
type ipCamera struct {
	t                                  *testing.T
	port, auth, transport, certificate string
	clip, payloader                    string

	cmd     *exec.Cmd
	printed func() string
}

func newIPCamera(t *testing.T, coding, payloader string) *ipCamera {
	c := &ipCamera{t: t, port: fmt.Sprint(8553 + cameraPorts.Add(1)), auth: "digest", transport: "tcp", certificate: "-",
		clip: filepath.Join(t.TempDir(), "clip.mkv"), payloader: payloader}
	line := fmt.Sprintf("-v error -f lavfi -i testsrc2=s=%v:r=20:d=2 %s %s.short.mkv", cameraSize, coding, c.clip)
	ffmpeg(t, nil, line)
	ffmpeg(t, nil, fmt.Sprintf("-v error -stream_loop 29 -i %s.short.mkv -c copy %[1]s", c.clip))
	return c
}

func ffmpeg(t *testing.T, input []byte, line string) []byte {
	t.Helper()
	cmd := exec.Command("ffmpeg", strings.Fields(line)...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), os.Stderr
	out, err := cmd.Output()
	must(t, err)
	return out
}

func (c *ipCamera) start() {
	line := []string{"/usr/bin/python3", "testdata/camera.py", c.port, c.auth, cameraPassword, c.transport, c.certificate,
		"filesrc location=" + c.clip + " ! matroskademux ! " + c.payloader}
	if wrapper, err := exec.LookPath("with-unpacked"); err == nil {
		// GLib's TLS is a module, which may have been unpacked with the server.
		modules, _ := filepath.Glob(filepath.Join(testenv.Root, "build/unpacked/usr/lib/*/gio/modules")) // the pattern is well formed
		line = append([]string{wrapper, "env", "GIO_EXTRA_MODULES=" + strings.Join(modules, ":")}, line...)
	}
	c.cmd = exec.Command(line[0], line[1:]...)
	c.printed = testenv.Serve(c.t, c.cmd)
	eventually(c.t, "the RTSP server", func() bool { return strings.Contains(c.printed(), "listening") })
}

func (c *ipCamera) address() string {
	return "rtsp://me:" + cameraPassword + "@127.0.0.1:" + c.port + "/live"
}

// viewer is a network camera's source at work.
type viewer struct {
	capture.Video
	frames  testenv.Log[*media.Frame]
	notices testenv.Log[string]
}

func view(t *testing.T, address string, h264 bool) *viewer {
	v := new(viewer)
	var err error
	v.Video, err = capture.VideoOptions{H264: h264, Notice: v.notices.Add}.Open(address)
	must(t, err)
	ended := make(chan error)
	go func() { ended <- v.Run(t.Context(), v.frames.Add) }()
	t.Cleanup(func() {
		must(t, <-ended)
		must(t, v.Close())
	})
	return v
}

// wantClip fails unless frames are the clip's first pictures, as ffmpeg decodes them.
func (c *ipCamera) wantClip(frames []*media.Frame, format media.Format) {
	c.t.Helper()
	var got []byte
	var converter yuv.Converter
	for i, f := range frames {
		if f.Format != format || f.Size != cameraSize || f.Captured.After(time.Now()) || i > 0 && !f.Captured.After(frames[i-1].Captured) {
			c.t.Fatalf("frame %d has format %v and size %v, and is dated %v", i, f.Format, f.Size, f.Captured)
		}
		if format == media.MJPEG {
			var err error
			f, err = converter.Convert(f.Hold())
			must(c.t, err)
		}
		got = append(got, f.Data...)
	}
	if format == media.AnnexB {
		got = ffmpeg(c.t, got, "-v error -f h264 -i - -f rawvideo -")
	}
	want := ffmpeg(c.t, nil, fmt.Sprintf("-v error -i %s -frames %d -pix_fmt yuv420p -f rawvideo -", c.clip, len(frames)))
	if len(got) != len(want) {
		c.t.Fatalf("got %d bytes of pictures, want %d", len(got), len(want))
	}
	for i := range got {
		if difference := int(got[i]) - int(want[i]); difference*difference > 9 { // JPEG decoders round in their own ways
			c.t.Fatalf("byte %d of the pictures is %d, want %d", i, got[i], want[i])
		}
	}
}

// It runs alone: capture ends a thread to start ffmpeg, and a server dies with the thread that started it.
func TestInteropRTSPCamerasOfEachKind(t *testing.T) {
	const jpeg = "-c:v mjpeg -pix_fmt yuvj420p -huffman default -force_duplicated_matrix 1 "
	for name, kind := range map[string]struct {
		coding, payloader, auth, transport string
		h264                               bool
		want                               media.Format
	}{
		"H.264":               {cameraH264, payH264, "digest", "tcp", true, media.AnnexB},
		"H.264 by UDP":        {cameraH264, payH264 + " config-interval=-1 aggregate-mode=zero-latency", "basic", "udp", true, media.AnnexB},
		"H.264 decoded":       {cameraH264, payH264, "basic", "tcp", false, media.I420},
		"H.265":               {"-c:v libx265 -preset ultrafast -tune zerolatency -x265-params log-level=none:keyint=40", "h265parse ! rtph265pay", "digest", "tcp", true, media.I420},
		"MJPEG":               {jpeg + "-threads 1", "rtpjpegpay", "digest", "tcp", true, media.MJPEG},
		"MJPEG with restarts": {jpeg + "-threads 2 -thread_type slice", "rtpjpegpay", "digest", "tcp", true, media.MJPEG},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			runtime.LockOSThread()
			t.Cleanup(runtime.UnlockOSThread)
			c := newIPCamera(t, kind.coding, kind.payloader)
			c.auth, c.transport = kind.auth, kind.transport
			c.start()
			v := view(t, c.address(), kind.h264)
			frames := v.frames.First(t, 12)
			c.wantClip(frames, kind.want)
			if restarts := bytes.Contains(frames[0].Data, []byte("\xFF\xDD\x00\x04")); kind.want == media.MJPEG && restarts != strings.Contains(name, "restarts") {
				t.Errorf("restart markers: %v", restarts)
			}
			if notices := v.notices.All(); len(notices) > 0 {
				t.Errorf("got notices %q", notices)
			}
		})
	}
}

func TestInteropRTSPCameraComesAndGoes(t *testing.T) {
	t.Parallel()
	c := newIPCamera(t, cameraH264, payH264)
	v := view(t, c.address(), true)
	again := func() {
		from := len(v.frames.All())
		c.start()
		c.wantClip(v.frames.First(t, from+5)[from:], media.AnnexB)
	}
	again()
	must(t, c.cmd.Process.Kill())
	v.notices.First(t, 3)
	again()

	camera := v.Video.(interface{ SetOff(bool) })
	camera.SetOff(true)
	eventually(t, "the disconnection", func() bool { return strings.Contains(c.printed(), "went") })
	camera.SetOff(false)
	v.frames.First(t, len(v.frames.All())+5)
	want := `^The camera rtsp://127.0.0.1:\d+ cannot be reached \(connection refused\).*\n.*is back\n.*has stopped.*\n.*is back$`
	if notices := strings.Join(v.notices.All(), "\n"); !regexp.MustCompile(want).MatchString(notices) {
		t.Errorf("got notices:\n%s", notices)
	}
}

func TestInteropRTSPMistakesAreOneLineWithNoPassword(t *testing.T) {
	t.Parallel()
	c := newIPCamera(t, cameraH264, payH264)
	c.start()
	for address, want := range map[string]string{
		strings.Replace(c.address(), "hunter", "hunters", 1):          "refuses the user name or password",
		strings.Replace(c.address(), "/live", "/a?pwd=hunter", 1):     "no stream at that path",
		strings.Replace(c.address(), ":"+cameraPassword, "", 1) + "x": "no stream at that path",
		"rtsp://127.0.0.1:" + c.port + "/live":                        "wants a password",
	} {
		p := testenv.NewProgram(t, "call", "--video", address)
		p.Cmd.Env = append(p.Cmd.Env, cameraurl.PasswordVariable+"="+cameraPassword)
		if status, said := p.Start().Wait(), p.Stderr(); status != 1 || strings.Count(said, "\n") != 1 || !strings.Contains(said, want) || strings.Contains(said+p.Stdout(), "hunter") {
			t.Errorf("%s: got status %d and %q, want %q", address, status, said, want)
		}
	}
}

func TestInteropRTSPSCameraWithItsOwnCertificate(t *testing.T) {
	t.Parallel()
	c := newIPCamera(t, cameraH264, payH264)
	c.certificate = testenv.Certificate(t, "127.0.0.1")
	c.start()
	address := strings.Replace(c.address(), "rtsp", "rtsps", 1)
	_, err := capture.VideoOptions{H264: true}.Open(address)
	_, pin, found := strings.Cut(fmt.Sprint(err), cameraurl.PinMark)
	if !found {
		t.Fatalf("got %v", err)
	}
	c.wantClip(view(t, address+cameraurl.PinMark+pin, true).frames.First(t, 5), media.AnnexB)
}

func TestInteropRTSPCameraIsSeenInACall(t *testing.T) {
	t.Parallel()
	c := newIPCamera(t, cameraH264, payH264)
	c.start()
	host := testenv.Call(t, "--video", c.address(), "--size", cameraSize.String())
	recording := filepath.Join(t.TempDir(), "seen.y4m")
	testenv.Join(t, host.Invite, "--video-out", recording).Await("ten pictures", func() bool {
		seen, _ := os.ReadFile(recording) // empty until the first
		return bytes.Count(seen, []byte("FRAME\n")) >= 10
	})
	if said := host.Stdout() + host.Stderr(); strings.Contains(said, "hunter") {
		t.Errorf("the password is in %q", said)
	}
}
