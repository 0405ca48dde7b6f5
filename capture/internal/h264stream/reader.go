package h264stream

import (
	"bufio"
	"bytes"
	"io"
	"time"

	"github.com/confer-rtc/confer/capture/internal/decode"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// sniffBytes bounds the search for H.264, so that the start of the stream can still be replayed to ffmpeg.
	sniffBytes = decode.ReplayBytes / 2
	// sniffSlices is how many slices identify H.264 without an SPS, which may be far off in a stream that is joined
	// midway.
	sniffSlices = 4
	readBytes   = 64 << 10
)

// NewReader recognises live H.264, raw or in MPEG-TS, from any point in the stream, and waits for the first keyframe.
// It returns decode.ErrUnknownFormat for other content, and for H.264 that only ffmpeg can decode or scale down.
func NewReader(src io.Reader, framer *Framer) (decode.FrameReader, error) {
	stream, err := findH264(src)
	if err != nil {
		return nil, err
	}
	r := &reader{src: stream, splitter: splitter{framer: framer}}
	if r.first, _, err = r.Next(); source.AtEnd(err) {
		framer.warnNoKeyframe()
		return nil, err
	}
	if err != nil || !framer.Ordinary() {
		return nil, decode.ErrUnknownFormat
	}
	return r, nil
}

// findH264 returns the Annex B byte stream that src is or contains.
func findH264(src io.Reader) (io.Reader, error) {
	var head []byte
	for len(head) < sniffBytes {
		var err error
		if head, err = source.AppendRead(src, head, readBytes); err == io.EOF {
			break
		} else if err != nil {
			return nil, err
		}
		// Read enough to rule out MPEG-TS, unless a start code comes first: a small first frame must not be delayed.
		if len(head) < tsSniffBytes && !bytes.HasPrefix(head, []byte(annexb.StartCode)) {
			continue
		}
		if at, stride := findTS(head); stride > 0 {
			return &tsReader{stride: stride, r: bufio.NewReaderSize(io.MultiReader(bytes.NewReader(head[at:]), src), readBytes)}, nil
		}
		if !mayBeH264(head) {
			break
		}
		if isH264(head) {
			return io.MultiReader(bytes.NewReader(head), src), nil
		}
	}
	return nil, decode.ErrUnknownFormat
}

// mayBeH264 looks for what H.264 never has: a byte sequence that emulation prevention would have escaped, or a NAL
// unit of an unknown type. Other codecs and containers soon show one or the other. Matroska and NUT are recognised by
// their signatures, because the H.264 inside them may come first.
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

func isH264(head []byte) bool {
	count := 0
	for range annexb.Slices(head) {
		count++
	}
	_, err := annexb.ReadParameters(head)
	return err == nil || count >= sniffSlices
}

// reader reads an Annex B byte stream. Nothing in it marks the end of an access unit, and a writer may pause inside
// one, so each frame is returned when the first bytes of the next arrive.
type reader struct {
	splitter
	src   io.Reader
	first *media.Frame // read and not yet returned
}

// Next returns no duration, because a live stream sets its own pace.
func (r *reader) Next() (f *media.Frame, _ time.Duration, err error) {
	for f, r.first = r.first, nil; f == nil && err == nil; {
		if err = r.findEnd(); err == nil {
			f, err = r.cut()
		}
	}
	return f, 0, err
}

func (r *reader) findEnd() (err error) {
	for !r.scan(Arrival{At: time.Now()}, true) {
		if !r.compact() {
			return ErrFrameTooLarge
		}
		switch r.data, err = source.AppendRead(r.src, r.data, readBytes); {
		case err == errGap:
			r.lose()
		case err == io.EOF && r.hasSlice:
			return nil
		case err != nil:
			return err
		}
	}
	return nil
}
