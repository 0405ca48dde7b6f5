package capture

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// listTime bounds a program's listing of the cameras, and listBytes what is kept of it.
	listTime, listBytes = 20 * time.Second, 64 << 10
	// piAlignment is a width at which no model of Raspberry Pi pads its lines. rpicam-vid writes
	// the padding out, and does not say how much there is.
	piAlignment = 128
)

var (
	libcameraName = regexp.MustCompile(`^libcamera(?::(\d+))?$`)
	// A line of rpicam-vid's list is "0 : imx708 [4608x2592 10-bit RGGB] (/base/soc/…)", and one of
	// cam's is "1: Internal front camera (\_SB_.PC00.LNK1)".
	listedCamera = regexp.MustCompile(`(?m)^(\d+) ?: ([^[\n]* )?(?:\[.*\] )?\((.*)\)$`)
	// libcamera ends a webcam's ID with the numbers of its maker and model.
	webcamID = regexp.MustCompile(`-[0-9a-f]{4}:[0-9a-f]{4}$`)
)

func isLibcamera(name string) bool { return libcameraName.MatchString(name) }

// libcameraList is the cameras that a program built on libcamera has found. The library itself
// is C++ whose interface changes with every release, so it is not linked.
type libcameraList struct {
	program string // none is installed if this is empty
	cameras []candidate
	numbers []string // of each, for the program

	made         time.Time
	mediaDevices []string
}

// recent asks again only after restTime, or when the kernel's media devices have changed.
func (l *libcameraList) recent(ctx context.Context) []candidate {
	devices, _ := filepath.Glob("/dev/media[0-9]*") // the pattern is well formed
	if time.Since(l.made) < restTime && slices.Equal(devices, l.mediaDevices) {
		return l.cameras
	}
	*l = libcameraList{mediaDevices: devices}
	for _, program := range []string{"rpicam-vid", "libcamera-vid", "cam"} {
		if _, err := exec.LookPath(program); err != nil || l.cameras != nil {
			continue
		}
		if l.program = program; program != "cam" {
			l.read(ask(ctx, program, "--list-cameras"))
		} else if devices != nil { // without which it has nothing to find
			l.read(ask(ctx, program, "--list"))
		}
	}
	if ctx.Err() == nil {
		l.made = time.Now()
	}
	return l.cameras
}

// ask returns the start of all that a program says. A failure says nothing that lists a camera.
func ask(ctx context.Context, program, option string) string {
	ctx, cancel := context.WithTimeout(ctx, listTime)
	defer cancel()
	var out head
	cmd := child(ctx, program, option)
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &out, &out, pollTime
	if startOrdinary(cmd) == nil {
		_ = cmd.Wait()
	}
	return string(out)
}

// head keeps the first listBytes that are written to it.
type head []byte

func (h *head) Write(p []byte) (int, error) {
	*h = append(*h, p[:min(len(p), listBytes-len(*h))]...)
	return len(p), nil
}

func (l *libcameraList) read(list string) {
	for i, line := range listedCamera.FindAllStringSubmatch(list, maxEnumerated) {
		title := cmp.Or(strings.TrimSpace(strings.ReplaceAll(line[2], "'", "")), line[3])
		l.cameras = append(l.cameras, candidate{fmt.Sprint("libcamera:", i), title, infraredName.MatchString(title), webcamID.MatchString(line[3])})
		l.numbers = append(l.numbers, line[1])
	}
}

// start runs the program for a camera. With no number that is the first which V4L2 cannot serve.
func (l *libcameraList) start(ctx context.Context, name string, want Mode) (*libcameraFeed, error) {
	cameras := l.recent(ctx)
	index := max(0, slices.IndexFunc(cameras, func(c candidate) bool { return !c.usb && !c.grey }))
	if number := libcameraName.FindStringSubmatch(name)[1]; number != "" {
		index, _ = strconv.Atoi(number) // too many digits give the largest number
	}
	switch {
	case l.program == "":
		return nil, cameraError{line: name + " needs a program that is not installed: install rpicam-apps on a Raspberry Pi, and otherwise libcamera-tools"}
	case index >= len(cameras):
		return nil, cameraError{line: fmt.Sprintf("%s finds no camera for %s: check its cable, or choose one from \"confer devices\"", l.program, name)}
	case l.program == "cam":
		stream := fmt.Sprintf("role=video,pixelformat=YUV420,width=%d,height=%d", want.Size.Width, want.Size.Height)
		return startLibcameraFeed(name, l.program, layout{}, "--camera", l.numbers[index], "--stream", stream, "--capture", "--file=/proc/self/fd/3")
	}
	// For yuv420 it always asks the camera for sYCC, which is BT.601 in full range.
	stored := layout{format: media.I420, size: piSize(want.Size), look: media.Look{FullRange: true}}
	return startLibcameraFeed(name, l.program, stored, "--camera", l.numbers[index], "--nopreview", "--timeout", "0",
		"--codec", "yuv420", "--width", strconv.Itoa(stored.size.Width), "--height", strconv.Itoa(stored.size.Height),
		"--framerate", strconv.FormatFloat(want.FPS, 'f', -1, 64), "--flush", "--output", "-")
}

// piSize is the largest size without padding up to the wish, in its proportions.
func piSize(want media.Size) media.Size {
	width := max(piAlignment, want.Width/piAlignment*piAlignment)
	return media.Size{Width: width, Height: min(max(64, want.Height*width/want.Width&^1), media.MaxSide)}
}

// What cam says when it has settled on a format, and after each frame that it has written.
var (
	camFormat = regexp.MustCompile(`configuring streams: \(0\) (\d+)x(\d+)-(\w+)(\S*)`)
	camFrame  = regexp.MustCompile(`^(\d+\.\d+) \(.* bytesused: (\d{1,9})(?:/(\d{1,9}))?(?:/(\d{1,9}))?$`)
)

// camFormats has libcamera's names, which give the bytes of RGB from last to first.
var camFormats = map[string]media.Format{
	"YUV420": media.I420, "NV12": media.NV12, "YUYV": media.YUYV, "UYVY": media.UYVY, "R8": media.Grey, "MJPEG": media.MJPEG,
	"RGB888": media.BGR, "XRGB8888": media.BGRX, "ARGB8888": media.BGRX,
	"BGR888": media.RGB, "XBGR8888": media.RGBX, "ABGR8888": media.RGBX,
}

// camLayout reads what camFormat has matched. Older releases name no colour space.
func camLayout(fields [][]byte) (l layout, err error) {
	l.size.Width, _ = strconv.Atoi(string(fields[1])) // Check refuses what a failure leaves
	l.size.Height, _ = strconv.Atoi(string(fields[2]))
	var known bool
	if l.format, known = camFormats[string(fields[3])]; !known {
		return l, errors.New("its pixel format " + string(fields[3]) + " cannot be converted")
	}
	// That is one name, or primaries, transfer function, matrix and range.
	space := bytes.Split(fields[4], []byte("/"))
	matrix, last := space[max(len(space)-2, min(1, len(space)-1))], string(space[len(space)-1])
	if l.format != media.MJPEG {
		l.look.Matrix = map[string]media.Matrix{"Rec709": media.BT709, "Rec2020": media.BT2020}[string(matrix)]
		l.look.FullRange = l.format.IsRGB() || l.format == media.Grey || last == "Full" || last == "sYCC" || last == "sRGB" || last == "RAW"
	}
	return l, l.size.Check()
}
