package netcam

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"time"

	"github.com/confer-rtc/confer/capture/internal/decode"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

var contentLength = regexp.MustCompile(`(?i)content-length:[ \t]*([0-9]+)`)

// jpegFrame copies a JPEG image into a frame. It returns nil if the image states no size within the limits.
func jpegFrame(pool *media.Pool, jpeg []byte, captured time.Time) *media.Frame {
	f := pool.Frame(media.MJPEG, media.Size{}, len(jpeg))
	copy(f.Data, jpeg)
	if f.Size, f.Captured = new(yuv.Converter).Size(f), captured; f.Check() != nil {
		f.Release()
		return nil
	}
	return f
}

// partReader reads the images of multipart/x-mixed-replace. It ignores the boundary, which cameras write in many wrong
// ways, and may send only with the next image.
type partReader struct{ decode.JPEGSplitter }

// next reads an image, and returns when it began to arrive.
func (p *partReader) next() (time.Time, error) {
	length, err := p.skipToImage()
	switch {
	case err != nil:
		return time.Time{}, err
	case length > decode.MaxJPEGBytes:
		return time.Time{}, permanentError(fmt.Sprintf("sends a JPEG picture past the limit of %d MiB: choose a smaller size", decode.MaxJPEGBytes>>20))
	case length == 0:
		return p.Split()
	}
	// A stated length is trusted over the content, since some cameras omit the end marker.
	began := time.Now()
	p.Image = p.Image[:0]
	return began, source.Truncated(p.Extend(length))
}

// skipToImage skips the headers before an image, and returns their Content-Length, or 0.
func (p *partReader) skipToImage() (length int, err error) {
	start := []byte(decode.JPEGSignature)
	for need := len(start); need <= p.R.Size(); need = p.R.Buffered() + 1 {
		if _, err := p.R.Peek(need); err != nil {
			return 0, err
		}
		seen, _ := p.R.Peek(p.R.Buffered()) // they are there
		if at := bytes.Index(seen, start); at >= 0 {
			for _, header := range contentLength.FindAllSubmatch(seen[:at], -1) {
				length, _ = strconv.Atoi(string(header[1])) // the largest number, if it is too large
			}
			_, err = p.R.Discard(at)
			return length, err
		}
		if len(seen) == p.R.Size() {
			break
		}
	}
	return 0, errNoJPEG
}
