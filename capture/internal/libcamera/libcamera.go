// Package libcamera captures from cameras that need an image signal processor, as on a Raspberry Pi, by running
// rpicam-vid or cam. The library itself is not linked, because its C++ interface changes with every release.
package libcamera

import (
	"cmp"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/confer-rtc/confer/capture/internal/driver"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/capture/internal/subprocess"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// listTimeout bounds the time that a program takes to list the cameras, and listBytes the output that is kept.
	listTimeout, listBytes = 20 * time.Second, 64 << 10
	// listLifetime is how long a listing is reused.
	listLifetime = 30 * time.Second
	// piAlignment is a width whose multiples no Raspberry Pi pads. rpicam-vid writes any padding out, and does not say
	// how much there is.
	piAlignment = 128
)

var (
	// A line of rpicam-vid's list is "0 : imx708 [4608x2592 10-bit RGGB] (/base/soc/…)", and one of
	// cam's is "1: Internal front camera (\_SB_.PC00.LNK1)".
	listedCamera = regexp.MustCompile(`(?m)^(\d+) ?: ([^[\n]* )?(?:\[.*\] )?\((.*)\)$`)
	// libcamera ends a webcam's ID with its USB vendor and product numbers.
	webcamID = regexp.MustCompile(`-[0-9a-f]{4}:[0-9a-f]{4}$`)
)

// List caches the cameras that libcamera has found. Its zero value is ready to use.
type List struct {
	program string // empty if none is installed
	cameras []driver.Camera
	numbers []string // each camera's number in the program's own list

	listedAt     time.Time
	mediaDevices []string
}

// Cameras runs the program again only after listLifetime, or when the kernel's media devices have changed.
func (l *List) Cameras(ctx context.Context) []driver.Camera {
	devices, _ := filepath.Glob("/dev/media[0-9]*") // the pattern is well formed
	if time.Since(l.listedAt) < listLifetime && slices.Equal(devices, l.mediaDevices) {
		return l.cameras
	}
	*l = List{mediaDevices: devices}
	for _, program := range []string{"rpicam-vid", "libcamera-vid", "cam"} {
		if _, err := exec.LookPath(program); err != nil || l.cameras != nil {
			continue
		}
		if l.program = program; program != "cam" {
			l.parseList(runList(ctx, program, "--list-cameras"))
		} else if devices != nil { // cam finds nothing without a media device
			l.parseList(runList(ctx, program, "--list"))
		}
	}
	if ctx.Err() == nil {
		l.listedAt = time.Now()
	}
	return l.cameras
}

// runList returns the program's output. A failure needs no handling, since its output lists no camera.
func runList(ctx context.Context, program, option string) string {
	ctx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	out := subprocess.Head{Limit: listBytes}
	cmd := subprocess.Command(ctx, program, option)
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &out, &out, source.PollInterval
	if subprocess.Start(cmd) == nil {
		_ = cmd.Wait()
	}
	return string(out.Bytes)
}

func (l *List) parseList(list string) {
	for i, line := range listedCamera.FindAllStringSubmatch(list, driver.MaxEnumerated) {
		title := cmp.Or(strings.TrimSpace(strings.ReplaceAll(line[2], "'", "")), line[3])
		l.cameras = append(l.cameras, driver.Camera{Name: fmt.Sprint("libcamera:", i), Title: title,
			Grey: driver.InfraredTitle.MatchString(title), USB: webcamID.MatchString(line[3])})
		l.numbers = append(l.numbers, line[1])
	}
}

// Open starts the program for a camera. A name without a number selects the first colour camera that is not a USB
// webcam.
func (l *List) Open(ctx context.Context, name string, want source.Mode) (*Process, error) {
	cameras := l.Cameras(ctx)
	index := max(0, slices.IndexFunc(cameras, func(c driver.Camera) bool { return !c.USB && !c.Grey }))
	if number := driver.LibcameraName.FindStringSubmatch(name)[1]; number != "" {
		index, _ = strconv.Atoi(number) // too many digits give the largest number
	}
	switch {
	case l.program == "":
		return nil, driver.Error{Message: name + " needs a program that is not installed: install rpicam-apps on a Raspberry Pi, and otherwise libcamera-tools"}
	case index >= len(cameras):
		return nil, driver.Error{Message: fmt.Sprintf("%s finds no camera for %s: check its cable, or choose one from \"confer devices\"", l.program, name)}
	case l.program == "cam":
		stream := fmt.Sprintf("role=video,pixelformat=YUV420,width=%d,height=%d", want.Size.Width, want.Size.Height)
		return startProcess(name, l.program, driver.Layout{}, "--camera", l.numbers[index], "--stream", stream, "--capture", "--file=/proc/self/fd/3")
	}
	// For yuv420 it always asks the camera for sYCC, which is BT.601 in full range.
	stored := driver.Layout{Format: media.I420, Size: piSize(want.Size), Look: media.Look{FullRange: true}}
	return startProcess(name, l.program, stored, "--camera", l.numbers[index], "--nopreview", "--timeout", "0",
		"--codec", "yuv420", "--width", strconv.Itoa(stored.Size.Width), "--height", strconv.Itoa(stored.Size.Height),
		"--framerate", strconv.FormatFloat(want.FPS, 'f', -1, 64), "--flush", "--output", "-")
}

// piSize is the largest size up to want that has no padding, with the same aspect ratio.
func piSize(want media.Size) media.Size {
	width := max(piAlignment, want.Width/piAlignment*piAlignment)
	return media.Size{Width: width, Height: min(max(64, want.Height*width/want.Width&^1), media.MaxSide)}
}
