package h264

import (
	"bytes"
	"math/bits"
)

// bitReader reads the syntax of H.264 section 7.2 from the RBSP of this end's encoder. Past the end it reads ones.
type bitReader struct {
	data []byte
	at   int // in bits
}

func (r *bitReader) bits(count int) (value uint) {
	for range count {
		bit := uint(1)
		if r.at/8 < len(r.data) {
			bit = uint(r.data[r.at/8]>>(7-r.at%8)) & 1
		}
		value, r.at = value<<1|bit, r.at+1
	}
	return value
}

// golomb reads ue(v), or se(v) as its code number.
func (r *bitReader) golomb() uint {
	zeros := 0
	for r.bits(1) == 0 {
		zeros++
	}
	return 1<<zeros - 1 + r.bits(zeros)
}

type bitWriter struct {
	data    []byte
	pending uint64 // its lowest bits are not yet in data
	count   int
}

func (w *bitWriter) reset() { *w = bitWriter{data: w.data[:0]} }

func (w *bitWriter) bits(count int, value uint) {
	w.pending, w.count = w.pending<<count|uint64(value), w.count+count
	for ; w.count >= 8; w.count -= 8 {
		w.data = append(w.data, byte(w.pending>>(w.count-8)))
	}
}

func (w *bitWriter) flag(set bool) { w.bits(1, uint(cBool(set))) }

func (w *bitWriter) golomb(value uint) { w.bits(2*bits.Len(value+1)-1, value+1) }

// align fills the last byte with ones or zeros.
func (w *bitWriter) align(bit bool) {
	for w.count > 0 {
		w.flag(bit)
	}
}

// Emulation prevention: a 3 is inserted wherever a payload would look like a start code (section 7.4.1).
var twoZeros, escaped = []byte{0, 0}, []byte{0, 0, 3}

func appendRBSP(out, data []byte) []byte {
	for {
		before, after, found := bytes.Cut(data, escaped)
		if out = append(out, before...); !found {
			return out
		}
		out, data = append(out, twoZeros...), after
	}
}

func appendEscaped(out, data []byte) []byte {
	for {
		before, after, found := bytes.Cut(data, twoZeros)
		if out = append(out, before...); !found {
			return out
		}
		if out, data = append(out, twoZeros...), after; len(after) == 0 || after[0] <= 3 {
			out = append(out, 3)
		}
	}
}
