package capture

import (
	"bufio"
	"bytes"
	"errors"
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

var shortStartCode = []byte(annexb.StartCode[1:])

// readH264 recognises a live stream of H.264, raw or in MPEG-TS, from any point in it, and waits for
// its first keyframe. Pictures that only ffmpeg can decode or scale down are foreign.
func readH264(source io.Reader, framer *h264Framer) (pictureReader, error) {
	stream, err := findH264(source)
	if err != nil {
		return nil, err
	}
	r := &h264Reader{source: stream, framer: framer}
	if r.first, _, err = r.next(); atEnd(err) {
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
		if at := findTS(head); at >= 0 {
			return &tsReader{r: bufio.NewReaderSize(io.MultiReader(bytes.NewReader(head[at:]), source), readBytes)}, nil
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
			if kind := annexb.Type(head[i+1:]); head[i+1] >= 0x80 || kind != annexb.Slice && (kind < annexb.IDR || kind > annexb.Prefix) {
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
	for unit := range annexb.Units(head) {
		if annexb.IsSlice(unit) {
			count++
		}
	}
	_, err := annexb.ReadParameters(head)
	return err == nil || count >= sniffSlices
}

// h264Reader cuts a byte stream into access units. Nothing marks the end of one, and a pause may be
// the writer's, so each is known to be whole only by the first bytes of the next.
type h264Reader struct {
	source io.Reader
	framer *h264Framer
	first  *media.Frame // read and not yet returned

	data    []byte
	start   int       // of the present access unit in data
	scanned int       // no start code that is yet to be seen begins before this
	sliced  bool      // the access unit has a slice
	began   time.Time // when its first unit was read
}

// next gives no length, since a pipe has its own pace.
func (r *h264Reader) next() (*media.Frame, time.Duration, error) {
	f := r.first
	for r.first = nil; f == nil; {
		end, err := r.findEnd()
		if err != nil {
			return nil, 0, err
		}
		f, err = r.framer.frame(r.data[r.start:end], r.began)
		if err != nil && !errors.Is(err, annexb.ErrDamaged) {
			return nil, 0, err
		}
		r.start, r.sliced, r.began = end, false, time.Time{}
	}
	return f, 0, nil
}

func (r *h264Reader) findEnd() (int, error) {
	for !r.scan() {
		if r.start > 0 {
			r.data, r.start, r.scanned = slices.Delete(r.data, 0, r.start), 0, r.scanned-r.start
		}
		if r.scanned > maxH264Bytes {
			return 0, errH264Bytes
		}
		var err error
		switch r.data, err = readMore(r.source, r.data); {
		case err == errGap:
			r.framer.lose()
			r.data, r.scanned, r.sliced, r.began = r.data[:0], 0, false, time.Time{}
		case err == io.EOF && r.sliced:
			r.scanned = len(r.data)
			return r.scanned, nil
		case err != nil:
			return 0, err
		}
	}
	return r.scanned, nil
}

// scan reports whether it has come to the start code of another access unit.
func (r *h264Reader) scan() bool {
	for {
		at := bytes.Index(r.data[r.scanned:], shortStartCode)
		if at < 0 {
			r.scanned = max(r.scanned, len(r.data)-2)
			return false
		}
		r.scanned += at
		unit := r.data[r.scanned+len(shortStartCode):]
		if len(unit) < 2 {
			return false
		}
		if r.sliced && annexb.Leads(unit) {
			return true
		}
		if r.began.IsZero() {
			r.began = time.Now()
		}
		r.sliced = r.sliced || annexb.IsSlice(unit)
		r.scanned += len(shortStartCode)
	}
}
