package capture

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
)

// modeAttempts bounds the modes tried when a start fails, as it does on a crowded USB bus.
const modeAttempts = 4

// infraredName finds the face-recognition sensors that offer a colour format all the same.
var infraredName = regexp.MustCompile(`(?i)\b(IR|infrared)\b`)

var errOnlyH264 = errors.New("only H.264")

// candidate is what looks like a camera. Only a frame shows that it is one.
type candidate struct {
	name  string // for --video
	title string // by which it is known when it returns under another name
	// grey is set for infrared sensors too, which cannot be told from other grey ones. None is the default.
	grey bool
	usb  bool
}

// Cameras lists the cameras. The first is the default, unless it is grey.
func Cameras() ([]media.Device, error) {
	nodes, trouble := scanNodes()
	// A webcam is taken at its word, so that its light stays off. The rest must give a frame.
	dead := make([]bool, len(nodes))
	var trials sync.WaitGroup
	for i, c := range nodes {
		if !c.usb {
			trials.Go(func() { dead[i] = isDead(c.name) })
		}
	}
	trials.Wait()
	var colour, grey []media.Device
	for i, c := range slices.Concat(nodes, new(libcameraList).recent(context.Background())) {
		switch {
		case i < len(nodes) && dead[i], i >= len(nodes) && c.usb:
		case c.grey:
			grey = append(grey, media.Device{Name: c.name, Description: c.title + " (grey or infrared)"})
		default:
			colour = append(colour, media.Device{Name: c.name, Description: c.title, Default: colour == nil})
		}
	}
	if colour == nil && grey == nil {
		return nil, trouble
	}
	return append(colour, grey...), nil
}

// isDead is false for a device that another program is using.
func isDead(path string) bool {
	n, err := startNode(path, VideoOptions{Want: usualMode, H264: true, Notice: func(string) {}})
	if err != nil {
		return !errors.Is(err, unix.EBUSY)
	}
	defer n.Close() //nolint:errcheck // the answer stands
	for begun := time.Now(); time.Since(begun) < stallTime; {
		f, err := n.next()
		if f != nil {
			f.Release()
		}
		if f != nil || err != nil {
			return f == nil && err != errWithheld
		}
	}
	return true
}

// scanNodes also returns why the first device that would not open did not.
func scanNodes() (found []candidate, trouble error) {
	paths, _ := filepath.Glob("/dev/video[0-9]*") // the pattern is well formed
	slices.SortStableFunc(paths, func(a, b string) int { return len(a) - len(b) })
	for _, path := range paths {
		n, err := openNode(path)
		if err != nil {
			if trouble == nil && err != errNotCamera {
				trouble = explainCamera(path, err)
			}
			continue
		}
		if n.standsAlone() && len(n.codes()) > 0 {
			found = append(found, n.candidate(path))
		}
		_ = n.Close() // it was only asked questions
	}
	return found, trouble
}

func (n *node) candidate(path string) candidate {
	colour := slices.ContainsFunc(n.codes(), func(code uint32) bool { return pixelFormats[code] != media.Grey })
	return candidate{path, n.title, !colour || infraredName.MatchString(n.title), strings.HasPrefix(n.bus, "usb-")}
}

func isCamera(name string) bool {
	if isLibcamera(name) {
		return true
	}
	info, err := os.Stat(name)
	if err != nil {
		return strings.HasPrefix(name, "/dev/video") || strings.HasPrefix(name, "/dev/v4l/")
	}
	return info.Mode()&fs.ModeCharDevice != 0
}

// startNode streams from a device in the best mode that starts.
func startNode(path string, o VideoOptions) (*node, error) {
	for attempt := 0; ; attempt++ {
		n, err := openNode(path)
		if err != nil {
			return nil, err
		}
		n.h264 = h264Framer{name: "The camera " + path, notice: o.Notice}
		offers := n.offers(o.Want)
		if err = errNotCamera; len(offers) > 0 {
			err = errOnlyH264
		}
		if offers = chooseOffers(offers, o); attempt < len(offers) {
			err = n.start(offers[attempt])
		}
		if err == nil {
			return n, nil
		}
		if !n.standsAlone() && !errors.Is(err, unix.EBUSY) {
			err = errNoFrame
		}
		_ = n.Close() // the failure to start says more
		if errors.Is(err, unix.EBUSY) || attempt+1 >= min(len(offers), modeAttempts) {
			return nil, err
		}
	}
}

// cameraError is a line for the person, which keeps its cause for errors.Is.
type cameraError struct {
	line  string
	cause error
}

func (e cameraError) Error() string { return e.line }
func (e cameraError) Unwrap() error { return e.cause }

func explainCamera(name string, err error) error {
	var line string
	switch {
	case errors.As(err, new(cameraError)):
		return err
	case errors.Is(err, unix.EBUSY):
		line = "%s is in use by another program: close it, or choose another with --video"
	case errors.Is(err, fs.ErrPermission):
		line = "you have no permission to use %s: run \"sudo usermod -aG video $USER\" and log in again"
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		line = "there is no camera at %s: plug it in, or choose one from \"confer devices\""
	case err == errNotCamera:
		line = "%s gives no pictures in a format that confer reads: choose a camera from \"confer devices\""
	case err == errOnlyH264:
		line = "%s gives only H.264, for which there is no decoder: install OpenH264, or choose another with --video"
	case err == errNoFrame && isLibcamera(name):
		line = "%s gives no frames: check its cable, or choose another with --video"
	case err == errNoFrame:
		line = "%s gives no frames: choose a camera from \"confer devices\", or try --video libcamera if it is built in or on a ribbon cable"
	default:
		return fmt.Errorf("%s does not start (%w): plug it in again, or choose another with --video", name, err)
	}
	return cameraError{fmt.Sprintf(line, name), err}
}
