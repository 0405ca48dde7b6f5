package capture

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

// maxJPEGBytes bounds one picture of raw MJPEG. The largest picture at the best quality needs half of it.
const maxJPEGBytes = 32 << 20

// JPEG markers, each of which follows a byte of 0xFF.
const (
	firstRestart = 0xD0
	startOfImage = 0xD8
	endOfImage   = 0xD9
	firstSegment = 0xC0
)

// mjpegReader reads JPEG pictures that follow one another. It decodes them itself, so that a
// file with no good picture is refused at once, and it passes over damaged ones.
type mjpegReader struct {
	r        *bufio.Reader
	interval time.Duration

	picture   []byte
	any       bool // a picture has been decoded
	pool      media.Pool
	converter yuv.Converter
}

func (m *mjpegReader) next() (*media.Frame, time.Duration, error) {
	var fault error
	for {
		captured, err := m.split()
		if err != nil {
			if fault != nil && !m.any {
				err = fmt.Errorf("%w: convert it to a smaller or plainer form", fault)
			}
			return nil, 0, err
		}
		raw := m.pool.Frame(media.MJPEG, media.Size{}, len(m.picture))
		copy(raw.Data, m.picture)
		raw.Captured = captured
		var f *media.Frame
		if f, fault = m.converter.Picture(raw); fault == nil {
			m.any = true
			return f, m.interval, nil
		}
	}
}

// split reads one picture, up to its end marker and no further, and returns when it began.
// It steps over segments by their lengths, because one may hold a thumbnail with markers of its own.
func (m *mjpegReader) split() (began time.Time, err error) {
	m.picture = m.picture[:0]
	for len(m.picture) < maxJPEGBytes {
		marker, err := m.readToMarker()
		switch {
		case err != nil:
		case marker == startOfImage: // also in the middle of a picture that was cut
			m.picture, began = append(m.picture[:0], 0xFF, marker), time.Now()
		case began.IsZero():
			m.picture = m.picture[:0]
		case marker == endOfImage:
			return began, nil
		case marker >= firstSegment && marker&^7 != firstRestart:
			if err = m.read(2); err == nil {
				err = m.read(max(0, int(binary.BigEndian.Uint16(m.picture[len(m.picture)-2:]))-2))
			}
		}
		if err != nil && began.IsZero() {
			return began, err
		} else if err != nil {
			return began, cutShort(err)
		}
	}
	return began, fmt.Errorf("a JPEG picture is past the limit of %d MiB: scale it down", maxJPEGBytes>>20)
}

// readToMarker adds bytes to the picture up to the next marker and returns that. It returns 0,
// which is no marker, when it has to stop before one.
func (m *mjpegReader) readToMarker() (byte, error) {
	part, err := m.r.ReadSlice(0xFF)
	m.picture = append(m.picture, part...)
	if err == bufio.ErrBufferFull {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	next, err := m.r.Peek(1)
	if err != nil || next[0] == 0xFF {
		return 0, err
	}
	marker := next[0]
	return marker, m.read(1)
}

func (m *mjpegReader) read(n int) error {
	have := len(m.picture)
	m.picture = slices.Grow(m.picture, n)[:have+n]
	_, err := io.ReadFull(m.r, m.picture[have:])
	return err
}
