package decode

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

// MaxJPEGBytes bounds one JPEG image. The largest frame at the best quality needs half of it.
const MaxJPEGBytes = 32 << 20

// JPEGSignature is how a JPEG image begins: the SOI marker, and the first byte of the next.
const JPEGSignature = "\xFF\xD8\xFF"

// JPEG markers, each of which follows a byte of 0xFF.
const (
	firstRestart = 0xD0
	startOfImage = 0xD8
	endOfImage   = 0xD9
	firstSegment = 0xC0
)

// mjpegReader reads concatenated JPEG images and skips damaged ones. It decodes them itself, so that a file with no
// good image is refused at once.
type mjpegReader struct {
	JPEGSplitter
	interval time.Duration

	decoded   bool // at least one image was good
	pool      media.Pool
	converter yuv.Converter
}

func (m *mjpegReader) Next() (*media.Frame, time.Duration, error) {
	var fault error
	for {
		captured, err := m.Split()
		if err != nil {
			if fault != nil && !m.decoded {
				err = fmt.Errorf("%w: convert it to a smaller or plainer form", fault)
			}
			return nil, 0, err
		}
		raw := m.pool.Frame(media.MJPEG, media.Size{}, len(m.Image))
		copy(raw.Data, m.Image)
		raw.Captured = captured
		var f *media.Frame
		if f, fault = m.converter.Convert(raw); fault == nil {
			m.decoded = true
			return f, m.interval, nil
		}
	}
}

// JPEGSplitter finds the JPEG images in a byte stream.
type JPEGSplitter struct {
	R     *bufio.Reader
	Image []byte // the latest, valid until the next call
}

// Split reads one image, up to its end marker and no further, and returns when its first bytes were read. It skips
// segments by their lengths, because one may hold a thumbnail with markers of its own.
func (m *JPEGSplitter) Split() (began time.Time, err error) {
	m.Image = m.Image[:0]
	for len(m.Image) < MaxJPEGBytes {
		marker, err := m.readToMarker()
		switch {
		case err != nil:
		case marker == startOfImage: // this also abandons an image that was truncated
			m.Image, began = append(m.Image[:0], 0xFF, marker), time.Now()
		case began.IsZero():
			m.Image = m.Image[:0]
		case marker == endOfImage:
			return began, nil
		case marker >= firstSegment && marker&^7 != firstRestart:
			if err = m.Extend(2); err == nil {
				err = m.Extend(max(0, int(binary.BigEndian.Uint16(m.Image[len(m.Image)-2:]))-2))
			}
		}
		if err != nil && began.IsZero() {
			return began, err
		} else if err != nil {
			return began, source.Truncated(err)
		}
	}
	return began, fmt.Errorf("a JPEG picture is past the limit of %d MiB: scale it down", MaxJPEGBytes>>20)
}

// readToMarker appends bytes to the image up to the next marker, and returns that marker. It returns 0 if it has to
// stop before one.
func (m *JPEGSplitter) readToMarker() (byte, error) {
	part, err := m.R.ReadSlice(0xFF)
	m.Image = append(m.Image, part...)
	if err == bufio.ErrBufferFull {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	next, err := m.R.Peek(1)
	if err != nil || next[0] == 0xFF {
		return 0, err
	}
	marker := next[0]
	return marker, m.Extend(1)
}

// Extend appends the next n bytes of the stream to the image.
func (m *JPEGSplitter) Extend(n int) error {
	have := len(m.Image)
	m.Image = slices.Grow(m.Image, n)[:have+n]
	_, err := io.ReadFull(m.R, m.Image[have:])
	return err
}
