package libcamera

import (
	"bytes"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/confer-rtc/confer/capture/internal/driver"
	"github.com/confer-rtc/confer/internal/media"
)

// cam logs one line when it has settled on a format, and one after each frame that it has written.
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
func camLayout(fields [][]byte) (l driver.Layout, err error) {
	l.Size.Width, _ = strconv.Atoi(string(fields[1])) // Check refuses what a failure leaves
	l.Size.Height, _ = strconv.Atoi(string(fields[2]))
	var known bool
	if l.Format, known = camFormats[string(fields[3])]; !known {
		return l, errors.New("its pixel format " + string(fields[3]) + " cannot be converted")
	}
	// The colour space is one name, or primaries/transfer function/matrix/range.
	space := bytes.Split(fields[4], []byte("/"))
	matrix, last := space[max(len(space)-2, min(1, len(space)-1))], string(space[len(space)-1])
	if l.Format != media.MJPEG {
		l.Look.Matrix = map[string]media.Matrix{"Rec709": media.BT709, "Rec2020": media.BT2020}[string(matrix)]
		l.Look.FullRange = l.Format.IsRGB() || l.Format == media.Grey || last == "Full" || last == "sYCC" || last == "sRGB" || last == "RAW"
	}
	return l, l.Size.Check()
}

// parser makes frames from a program's log and its pixel data.
type parser struct {
	output, pending []byte    // unparsed bytes of the log and of the pixels
	arrived         time.Time // when pending's first byte arrived, or the capture time that cam logged

	layout    driver.Layout
	fixedSize bool  // frames have a fixed length, and are not logged
	planes    []int // the plane lengths of the frame that was logged last, until that frame is returned
	pool      media.Pool

	lastError string // the latest line of the log that reports an error
	busy      bool
}

// nextFrame returns nil until a good frame is complete.
func (s *parser) nextFrame() (*media.Frame, error) {
	for len(s.planes) == 0 {
		end := bytes.IndexByte(s.output, '\n')
		if end < 0 && len(s.output) < maxLogLine {
			break
		} else if end < 0 {
			end = len(s.output) - 1
		}
		if err := s.parseLine(s.output[:end]); err != nil {
			return nil, err
		}
		s.output = slices.Delete(s.output, 0, end+1)
	}
	planes := s.planes
	if s.fixedSize {
		planes = []int{s.layout.Size.Pixels() * 3 / 2}
	}
	var buffers [3][]byte
	length := 0
	for i, size := range planes {
		buffers[i] = s.pending[min(length, len(s.pending)):min(length+size, len(s.pending))]
		length += size
		// cam logs each plane's length, from which its stride follows.
		if lines := s.layout.PlaneHeights()[i]; lines > 0 && (len(planes) > 1 || s.layout.PlaneHeights()[1] == 0) {
			s.layout.Strides[i] = size / lines
		}
	}
	if max(length, len(s.pending)) > maxPendingBytes {
		return nil, errors.New("it gives more bytes than any picture has")
	} else if len(planes) == 0 || length > len(s.pending) {
		return nil, nil
	}
	f := s.layout.Frame(&s.pool, buffers[:len(planes)])
	s.pending, s.planes = slices.Delete(s.pending, 0, length), s.planes[:0]
	if f == nil {
		return s.nextFrame()
	}
	f.Captured, s.arrived = s.arrived, time.Now()
	return f, nil
}

func (s *parser) parseLine(line []byte) (err error) {
	lower := bytes.ToLower(line)
	if bytes.Contains(lower, []byte("error")) || bytes.HasPrefix(lower, []byte("fail")) {
		s.lastError = string(line[max(0, len(line)-160):])
		s.busy = s.busy || bytes.Contains(lower, []byte("failed to acquire camera"))
	}
	if s.fixedSize {
		return nil
	}
	if fields := camFormat.FindSubmatch(line); fields != nil {
		s.layout, err = camLayout(fields)
	} else if fields = camFrame.FindSubmatch(line); fields != nil {
		if s.layout.Size == (media.Size{}) {
			return errors.New("cam has not said what format it writes")
		}
		for _, field := range fields[2:] {
			if length, err := strconv.Atoi(string(field)); err == nil {
				s.planes = append(s.planes, length)
			}
		}
		if reading, err := time.ParseDuration(string(fields[1]) + "s"); err == nil {
			s.arrived = driver.FromMonotonic(reading)
		}
	}
	return err
}
