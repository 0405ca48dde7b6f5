// Package decode reads video frames from byte streams: Y4M and MJPEG directly, and other formats through ffmpeg, which
// also converts audio to WAV.
package decode

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
)

// ReplayBytes is the least that Sniff keeps of a stream. The oldest bytes are dropped first, because only a format
// that can be joined at any point takes so long to recognise.
const ReplayBytes = 1 << 20

// ErrUnknownFormat is a reader's error for content that is not in its format.
var ErrUnknownFormat = errors.New("unknown format")

// FrameReader reads video frames from a byte stream.
type FrameReader interface {
	// Next returns a frame and its duration. The frame's capture time is when its first bytes were read.
	Next() (*media.Frame, time.Duration, error)
}

// PeekBytes is the size of a buffer for reading headers. It is so small that pixels bypass it and go straight into the
// frame.
const PeekBytes = 64

// NewReader recognises Y4M or MJPEG by its first bytes. fps is the frame rate for a stream that states none.
func NewReader(src io.Reader, fps float64) (FrameReader, error) {
	r := bufio.NewReaderSize(src, PeekBytes)
	start, err := r.Peek(len(y4mSignature))
	switch {
	case string(start) == y4mSignature:
		return NewY4MReader(r, fps), nil
	case bytes.HasPrefix(start, []byte(JPEGSignature)):
		return &mjpegReader{JPEGSplitter: JPEGSplitter{R: bufio.NewReaderSize(r, 1<<16)}, interval: source.FrameInterval(fps)}, nil
	case err != nil:
		return nil, err
	}
	return nil, ErrUnknownFormat
}

// Sniff calls open on src. If that returns ErrUnknownFormat, whole gives the stream again with the bytes
// that open has consumed, since a pipe cannot be read twice.
func Sniff[T any](src io.Reader, open func(io.Reader) (T, error)) (reader T, whole io.Reader, err error) {
	head := &replay{src: src}
	reader, err = open(head)
	head.done = true
	return reader, io.MultiReader(bytes.NewReader(head.seen), src), err
}

// replay keeps what is read through it, until done is set.
type replay struct {
	src  io.Reader
	seen []byte
	done bool
}

func (r *replay) Read(p []byte) (int, error) {
	n, err := r.src.Read(p)
	if !r.done {
		if r.seen = append(r.seen, p[:n]...); len(r.seen) > 2*ReplayBytes {
			r.seen = slices.Delete(r.seen, 0, len(r.seen)-ReplayBytes)
		}
	}
	return n, err
}
