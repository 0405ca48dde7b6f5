package capture

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
)

// replayBytes is how much of a pipe is sure to be kept for ffmpeg while its format is unknown. The oldest
// bytes go first, since only a stream that can be joined anywhere takes so long to tell.
const replayBytes = 1 << 20

// errForeign is a reader's answer to content that is not in its format.
var errForeign = errors.New("unknown format")

// decode starts reading from the beginning with open. Content that is foreign to open reaches it
// through ffmpeg instead.
func decode[T any](in *input, kind conversion, open func(io.Reader) (T, error)) (reader T, err error) {
	in.stopFFmpeg()
	head := &replay{source: in}
	if !in.live {
		head.source = io.NewSectionReader(in.file, in.start, math.MaxInt64-in.start)
	}
	reader, err = open(head)
	head.done = true
	if !errors.Is(err, errForeign) {
		return reader, err
	}
	var rest io.Reader = in.file
	if in.live {
		rest = io.MultiReader(bytes.NewReader(head.seen), in)
	}
	if in.ffmpeg, in.next = in.next, nil; in.ffmpeg == nil {
		if in.ffmpeg, err = startFFmpeg(in.ctx, rest, kind, in.reel != nil); err != nil {
			return reader, err
		}
	}
	if in.reel != nil {
		if in.next, err = startFFmpeg(in.ctx, rest, kind, true); err != nil {
			return reader, err
		}
	}
	return open(in.ffmpeg)
}

// replay keeps what passes through it until it is done, since a pipe cannot be read twice.
type replay struct {
	source io.Reader
	seen   []byte
	done   bool
}

func (r *replay) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	if !r.done {
		if r.seen = append(r.seen, p[:n]...); len(r.seen) > 2*replayBytes {
			r.seen = slices.Delete(r.seen, 0, len(r.seen)-replayBytes)
		}
	}
	return n, err
}

func (in *input) stopFFmpeg() {
	if in.ffmpeg != nil {
		in.ffmpeg.stop()
		in.ffmpeg = nil
	}
}
