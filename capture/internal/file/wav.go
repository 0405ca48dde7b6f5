package file

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/confer-rtc/confer/capture/internal/decode"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/audio/downmix"
)

const (
	minWAVRate, maxWAVRate = 1000, 768000
	maxWAVChannels         = 64
	// A writer that cannot seek back to fill in the length writes 0, or a number from streamedLength up.
	streamedLength = 0x7FFF0000
	endless        = math.MaxInt64
)

var errDamagedWAV = errors.New("its WAV header is damaged: write the file again")

// wavReader reads WAV at the file's own rate. After a stream of known length, a further
// header starts a new one.
type wavReader struct {
	r     *bufio.Reader
	order binary.ByteOrder
	wavFormat
	left int64 // bytes of this data chunk, or endless
	pad  int64 // bytes of padding after the chunk

	samples []float32
}

type wavFormat struct {
	rate, channels int
	sampleBytes    int
	sample         func([]byte) float32
}

func (f wavFormat) frameBytes() int { return f.channels * f.sampleBytes }

// dither is the noise level of an unused channel.
func (f wavFormat) dither() float64 {
	if f.sampleBytes == 1 {
		return 1.0 / 128
	}
	return downmix.Dither
}

// readWAV reads up to the first samples.
func readWAV(src io.Reader) (*wavReader, error) {
	w := &wavReader{r: bufio.NewReader(src)}
	start, err := w.r.Peek(12)
	if err != nil {
		return nil, err
	}
	if wavOrder(string(start[:4])) == nil || string(start[8:]) != "WAVE" {
		return nil, decode.ErrUnknownFormat
	}
	return w, w.findData()
}

// wavOrder returns the byte order that goes with a signature, or nil if it is not one.
func wavOrder(signature string) binary.ByteOrder {
	switch signature {
	case "RIFF", "RF64", "BW64":
		return binary.LittleEndian
	case "RIFX":
		return binary.BigEndian
	}
	return nil
}

// findData reads chunks until it is at the start of samples.
func (w *wavReader) findData() error {
	var longLength int64 // from RF64
	var buffer [48]byte  // no chunk has more that matters
	for {
		// Some writers leave out the zero that should follow a chunk of odd length.
		if next, _ := w.r.Peek(int(w.pad)); len(next) == 1 && (next[0] < '0' || next[0] > 'z') {
			_, _ = w.r.Discard(1) // it is in the buffer
		}
		if _, err := io.ReadFull(w.r, buffer[:8]); err != nil {
			return err
		}
		id, length := string(buffer[:4]), int64(len("WAVE"))
		if order := wavOrder(id); order != nil {
			w.order, w.wavFormat, longLength = order, wavFormat{}, 0
		} else {
			length = int64(w.order.Uint32(buffer[4:]))
		}
		w.pad = length % 2
		if id == "data" {
			if w.sample == nil {
				return decode.ErrUnknownFormat // the format may yet follow, which ffmpeg can cope with
			}
			if w.left = length; length == math.MaxUint32 && longLength > 0 {
				w.left, w.pad = longLength, longLength%2
			} else if length == 0 || length >= streamedLength {
				w.left = endless
			}
			return nil
		}
		body := buffer[:min(length, int64(len(buffer)))]
		_, err := io.ReadFull(w.r, body)
		if err == nil && id == "ds64" && len(body) >= 16 {
			longLength = int64(w.order.Uint64(body[8:]))
		} else if err == nil && id == "fmt " {
			w.wavFormat, err = parseWAVFormat(body, w.order)
		}
		if err == nil {
			_, err = io.CopyN(io.Discard, w.r, length-int64(len(body)))
		}
		if err != nil {
			return err
		}
	}
}

func parseWAVFormat(chunk []byte, order binary.ByteOrder) (wavFormat, error) {
	if len(chunk) < 16 {
		return wavFormat{}, errDamagedWAV
	}
	const extensible = 0xFFFE
	encoding, channels, rate := order.Uint16(chunk), int(order.Uint16(chunk[2:])), order.Uint32(chunk[4:])
	if encoding == extensible && len(chunk) >= 28 {
		// In a big-endian file, writers differ on whether this field has 16 bits or 32.
		encoding = order.Uint16(chunk[24:]) | order.Uint16(chunk[26:])
	}
	if channels < 1 || channels > maxWAVChannels || rate < minWAVRate || rate > maxWAVRate {
		return wavFormat{}, fmt.Errorf("it has %d channels at %d Hz: convert it to between 1 and %d channels at %d to %d Hz",
			channels, rate, maxWAVChannels, minWAVRate, maxWAVRate)
	}
	sampleBytes := max(int(order.Uint16(chunk[12:]))/channels, (int(order.Uint16(chunk[14:]))+7)/8)
	f := wavFormat{int(rate), channels, sampleBytes, sampleDecoder(encoding, sampleBytes, order)}
	if f.sample == nil {
		return f, decode.ErrUnknownFormat
	}
	return f, nil
}

// read returns the interleaved frames that are buffered, and blocks only if there are none. They are valid until the
// next call.
func (w *wavReader) read() ([]float32, error) {
	for w.dropPad(); w.left < int64(w.frameBytes()); {
		_, _ = w.r.Discard(int(w.left)) // findData meets the same error
		if err := w.findData(); source.AtEnd(err) {
			return nil, io.EOF // only tags were left
		} else if err != nil {
			return nil, err
		}
	}
	step := w.frameBytes()
	if _, err := w.r.Peek(step); err != nil {
		if w.left != endless {
			err = source.Truncated(err)
		}
		return nil, err
	}
	data, _ := w.r.Peek(int(min(int64(w.r.Buffered()), w.left)) / step * step) // it is in the buffer
	if last := len(data) - 1; step == 1 && last > 0 && data[last] == 0 {
		data = data[:last] // for dropPad to judge
	}
	w.samples = w.samples[:0]
	for i := 0; i < len(data); i += w.sampleBytes {
		w.samples = append(w.samples, w.sample(data[i:i+w.sampleBytes]))
	}
	if w.left != endless {
		w.left -= int64(len(data))
	}
	_, err := w.r.Discard(len(data))
	return w.samples, err
}

// dropPad skips a final zero after 8-bit mono samples. Some writers pad the data to an even length and count the pad
// as a sample, which would play as a full-scale click.
func (w *wavReader) dropPad() {
	if w.frameBytes() != 1 || w.left == 0 {
		return
	}
	if next, err := w.r.Peek(1); err != nil || next[0] != 0 {
		return
	}
	if next, _ := w.r.Peek(2); w.left == 1 || w.left == endless && len(next) == 1 {
		_, _ = w.r.Discard(1) // it is in the buffer
		w.left = 0
	}
}
