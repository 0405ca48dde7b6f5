package decode

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

const (
	y4mSignature = "YUV4MPEG2"
	y4mFrame     = "FRAME"
	// y4mMatrix starts a private header field whose value is a media.Matrix. Y4M has no standard field for it.
	y4mMatrix  = "XCONFERMATRIX="
	maxY4MLine = 4096
	// A header that states a rate outside these bounds is taken to state none.
	minFileFPS, maxFileFPS = 0.001, 1000
)

var (
	errDamagedY4M = errors.New("the Y4M is damaged: check that its frames have the size and layout that its header states")
	y4mLayout     = regexp.MustCompile(`^(420|422|444|411|440|mono)(?:jpeg|mpeg2|paldv|(alpha)|p?(8|9|1[0-6]))?$`)
)

// y4mHeader describes the frames that follow it.
type y4mHeader struct {
	planes   []media.Size // Y, U, V and alpha, as far as they exist
	levels   yuv.Levels
	look     media.Look    // except the range, which is in levels
	interval time.Duration // 0 if unknown
}

func parseY4MHeader(line string) (h y4mHeader, err error) {
	var size media.Size
	layout, oldLayout := "", "420"
	for _, field := range strings.Fields(line)[1:] {
		switch value := field[1:]; field[0] {
		case 'W':
			size.Width, _ = strconv.Atoi(value) // Check refuses what a failure leaves
		case 'H':
			size.Height, _ = strconv.Atoi(value)
		case 'C':
			layout = value
		case 'F':
			var frames, seconds float64
			_, _ = fmt.Sscanf(value, "%g:%g", &frames, &seconds) // leaves a rate out of bounds
			if fps := frames / seconds; fps >= minFileFPS && fps <= maxFileFPS {
				h.interval = source.FrameInterval(fps)
			}
		case 'A':
			var width, height uint32
			if _, err := fmt.Sscanf(value, "%d:%d", &width, &height); err == nil && width != height && height > 0 {
				h.look.PixelAspect = float64(width) / float64(height)
			}
		case 'I':
			h.look.Interlaced = value == "t" || value == "b" || value == "m"
		case 'X':
			if number, ok := strings.CutPrefix(field, y4mMatrix); ok {
				matrix, _ := strconv.Atoi(number) // a failure leaves BT.601
				h.look.Matrix = min(max(media.Matrix(matrix), media.BT601), media.SMPTE240M)
			}
			h.levels.Full = h.levels.Full || value == "COLORRANGE=FULL"
			if name, ok := strings.CutPrefix(value, "YSCSS="); ok {
				oldLayout = name
			}
		}
	}
	if err := size.Check(); err != nil {
		return h, fmt.Errorf("%w: check W and H in its header, or scale it down", err)
	}
	if layout == "" {
		layout = oldLayout
	}
	parts := y4mLayout.FindStringSubmatch(strings.ToLower(layout))
	if parts == nil {
		return h, fmt.Errorf("its Y4M layout %.20q is unknown: convert it to 4:2:0", layout)
	}
	depth, _ := strconv.Atoi(parts[3]) // absent for 8 bits
	h.levels.Depth = max(depth, 8)
	h.planes = []media.Size{size}
	if step, ok := map[string][2]int{"420": {2, 2}, "422": {2, 1}, "444": {1, 1}, "411": {4, 1}, "440": {1, 2}}[parts[1]]; ok {
		chroma := media.Size{Width: (size.Width + step[0] - 1) / step[0], Height: (size.Height + step[1] - 1) / step[1]}
		h.planes = append(h.planes, chroma, chroma)
		if parts[2] != "" {
			h.planes = append(h.planes, size)
		}
	}
	return h, nil
}

// y4mReader converts Y4M of any chroma subsampling and bit depth to limited-range BT.601 I420. A further header starts
// a new stream.
type y4mReader struct {
	r        *bufio.Reader
	fallback time.Duration // the interval for a header without one
	y4mHeader
	// shortLines says that the stream has the ffmpeg fault described at readStored. It is valid once linesKnown is
	// set.
	shortLines, linesKnown bool

	line, stored []byte
	pool         media.Pool
	converter    yuv.Converter
}

// NewY4MReader reads Y4M. fps is the frame rate for a header that states none.
func NewY4MReader(src io.Reader, fps float64) FrameReader {
	return &y4mReader{r: bufio.NewReaderSize(src, PeekBytes), fallback: source.FrameInterval(fps)}
}

func (y *y4mReader) Next() (*media.Frame, time.Duration, error) {
	for {
		if _, err := y.r.Peek(1); err != nil {
			return nil, 0, err
		}
		captured := time.Now()
		err := y.readLine()
		switch {
		case err != nil:
		case bytes.HasPrefix(y.line, []byte(y4mSignature)):
			if y.y4mHeader, err = parseY4MHeader(string(y.line)); y.interval == 0 {
				y.interval = y.fallback
			}
			y.shortLines, y.linesKnown = false, false
		case bytes.HasPrefix(y.line, []byte(y4mFrame)) && y.planes != nil:
			f, err := y.readPixels()
			if err != nil {
				return nil, 0, source.Truncated(err)
			}
			f.Captured, f.Look = captured, y.look
			f, err = y.converter.Convert(f)
			return f, y.interval, err
		case len(y.line) > 1:
			err = errDamagedY4M
		}
		if err != nil {
			return nil, 0, source.Truncated(err)
		}
	}
}

func (y *y4mReader) readLine() error {
	for y.line = y.line[:0]; len(y.line) < maxY4MLine; {
		part, err := y.r.ReadSlice('\n')
		y.line = append(y.line, part...)
		if err != bufio.ErrBufferFull {
			return err
		}
	}
	return errDamagedY4M
}

func (y *y4mReader) readPixels() (*media.Frame, error) {
	if size := y.planes[0]; len(y.planes) == 3 && y.planes[1] == size.Chroma() && y.levels == (yuv.Levels{Depth: 8}) {
		f := y.pool.I420(size)
		if _, err := io.ReadFull(y.r, f.Data); err != nil {
			f.Release()
			return nil, err
		}
		return f, nil
	}
	sampleBytes, length := (y.levels.Depth+7)/8, 0
	for _, size := range y.planes {
		length += size.Pixels() * sampleBytes
	}
	y.stored = slices.Grow(y.stored[:0], length)[:length]
	if err := y.readStored(); err != nil {
		return nil, err
	}
	planes, rest := make([]yuv.Plane, 0, 4), y.stored
	for _, size := range y.planes {
		planes = append(planes, yuv.Plane{Size: size, Stride: size.Width * sampleBytes, Data: rest})
		rest = rest[size.Pixels()*sampleBytes:]
	}
	return y.converter.Assemble(planes, y.levels), nil
}

// readStored reads one frame's bytes into y.stored. With an odd width and two bytes a sample, some releases of ffmpeg
// omit the last byte of each subsampled chroma line. The fault shows when the second frame's header comes early.
func (y *y4mReader) readStored() error {
	luma := y.planes[0]
	if y.levels.Depth == 8 || len(y.planes) != 3 || luma.Width == 1 || 2*y.planes[1].Width != luma.Width+1 {
		_, err := io.ReadFull(y.r, y.stored)
		return err
	}
	lines, length := 2*y.planes[1].Height, luma.Width+1
	short := len(y.stored) - lines
	if _, err := io.ReadFull(y.r, y.stored[:short]); err != nil {
		return err
	}
	if !y.linesKnown {
		next, _ := y.r.Peek(min(lines, len(y4mFrame))) // the next read meets the same error
		y.shortLines, y.linesKnown = strings.HasPrefix(y4mFrame, string(next)), true
	}
	if !y.shortLines {
		_, err := io.ReadFull(y.r, y.stored[short:])
		return err
	}
	colour := y.stored[2*luma.Pixels():]
	for i := lines - 1; i >= 0; i-- {
		line := colour[i*length:][:length]
		copy(line, colour[i*(length-1):][:length-2])
		copy(line[length-2:], line[length-4:]) // its neighbour stands in for the sample that was cut
	}
	return nil
}
