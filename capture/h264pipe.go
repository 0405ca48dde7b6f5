package capture

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// sniffBytes bounds the search for a sign of H.264. It leaves the start whole for ffmpeg.
	sniffBytes = replayBytes / 2
	// sniffSlices are as good a sign as an SPS, for which a pipe joined in mid-stream may have to wait.
	sniffSlices = 4
	readBytes   = 64 << 10
)

// readH264 recognises a live stream of H.264, raw or in MPEG-TS, from any point in it, and waits for
// its first keyframe. Pictures that only ffmpeg can decode or scale down are foreign.
func readH264(source io.Reader, framer *h264Framer) (pictureReader, error) {
	stream, err := findH264(source)
	if err != nil {
		return nil, err
	}
	r := &h264Reader{source: stream, h264Splitter: h264Splitter{framer: framer}}
	if r.first, _, err = r.next(); atEnd(err) {
		framer.explain()
		return nil, err
	}
	if err != nil || !framer.ordinary() {
		return nil, errForeign
	}
	return r, nil
}

// findH264 returns the byte stream of Annex B that source is or holds.
func findH264(source io.Reader) (io.Reader, error) {
	var head []byte
	for len(head) < sniffBytes {
		var err error
		if head, err = readMore(source, head); err == io.EOF {
			break
		} else if err != nil {
			return nil, err
		}
		// What MPEG-TS holds must not be taken for the stream itself, but a small first frame need not wait.
		if len(head) < tsSignBytes && !bytes.HasPrefix(head, []byte(annexb.StartCode)) {
			continue
		}
		if at, stride := findTS(head); stride > 0 {
			return &tsReader{stride: stride, r: bufio.NewReaderSize(io.MultiReader(bytes.NewReader(head[at:]), source), readBytes)}, nil
		}
		if !mayBeH264(head) {
			break
		}
		if showsH264(head) {
			return io.MultiReader(bytes.NewReader(head), source), nil
		}
	}
	return nil, errForeign
}

func readMore(source io.Reader, data []byte) ([]byte, error) {
	data = slices.Grow(data, readBytes)
	n, err := source.Read(data[len(data):][:readBytes])
	if n > 0 {
		err = nil // the next read meets it again
	}
	return data[:len(data)+n], err
}

// mayBeH264 looks for what H.264 never has: two zeros followed by a number that emulation prevention
// would have escaped, or a unit of a strange type. Other codecs and containers soon have either.
// Matroska and NUT are told by name, since they may come to the H.264 in them first.
func mayBeH264(head []byte) bool {
	if bytes.HasPrefix(head, []byte("\x1A\x45\xDF\xA3")) || bytes.HasPrefix(head, []byte("nut/")) {
		return false
	}
	zeros := 0
	for i, b := range head {
		if b == 2 && zeros >= 2 || b > 1 && zeros > 2 {
			return false
		}
		if b == 1 && zeros >= 2 && i+1 < len(head) {
			if kind := annexb.Type(head[i+1:]); head[i+1] >= 0x80 || kind != annexb.Slice && (kind < annexb.IDR || kind > annexb.LastType) {
				return false
			}
		}
		if zeros++; b != 0 {
			zeros = 0
		}
	}
	return true
}

func showsH264(head []byte) bool {
	count := 0
	for range annexb.Slices(head) {
		count++
	}
	_, err := annexb.ReadParameters(head)
	return err == nil || count >= sniffSlices
}

// h264Reader reads a byte stream. Nothing marks the end of an access unit in it, and a pause may be the
// writer's, so each is known to be whole only by the first bytes of the next.
type h264Reader struct {
	h264Splitter
	source io.Reader
	first  *media.Frame // read and not yet returned
}

// next gives no length, since a pipe has its own pace.
func (r *h264Reader) next() (f *media.Frame, _ time.Duration, err error) {
	for f, r.first = r.first, nil; f == nil && err == nil; {
		if err = r.findEnd(); err == nil {
			f, err = r.cut()
		}
	}
	return f, 0, err
}

func (r *h264Reader) findEnd() (err error) {
	for !r.scan(arrival{at: time.Now()}, true) {
		if !r.trim() {
			return errH264Bytes
		}
		switch r.data, err = readMore(r.source, r.data); {
		case err == errGap:
			r.lose()
		case err == io.EOF && r.sliced:
			return nil
		case err != nil:
			return err
		}
	}
	return nil
}
