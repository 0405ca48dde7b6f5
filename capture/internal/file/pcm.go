package file

import (
	"encoding/binary"
	"math"
)

// The encodings of WAV that are read here.
const (
	wavInteger = 1
	wavFloat   = 3
	wavALaw    = 6
	wavMuLaw   = 7
)

// sampleDecoder returns a function from a sample's bytes to its value between -1 and 1, or nil
// for an encoding that is not read here.
func sampleDecoder(encoding uint16, size int, order binary.ByteOrder) func([]byte) float32 {
	switch {
	case encoding == wavInteger && size == 1:
		return func(b []byte) float32 { return float32(int(b[0])-128) / 128 }
	case encoding == wavInteger && size >= 2 && size <= 8 && order == binary.BigEndian:
		return func(b []byte) float32 { return integer(b[0], b[1]) }
	case encoding == wavInteger && size >= 2 && size <= 8:
		return func(b []byte) float32 { return integer(b[size-1], b[size-2]) }
	case encoding == wavFloat && size == 4:
		return func(b []byte) float32 { return clamp(float64(math.Float32frombits(order.Uint32(b)))) }
	case encoding == wavFloat && size == 8:
		return func(b []byte) float32 { return clamp(math.Float64frombits(order.Uint64(b))) }
	case encoding == wavALaw && size == 1:
		return aLaw
	case encoding == wavMuLaw && size == 1:
		return muLaw
	}
	return nil
}

// integer converts the two most significant bytes of a sample, since a call carries only 16 bits.
func integer(high, low byte) float32 { return float32(int16(high)<<8|int16(low)) / 32768 }

func clamp(value float64) float32 {
	if math.IsNaN(value) {
		return 0
	}
	return float32(min(max(value, -1), 1))
}

// aLaw and muLaw expand G.711: a sign, three bits of exponent and four of mantissa.
func aLaw(b []byte) float32 {
	code := int(b[0] ^ 0x55)
	size := code&15<<4 + 8
	if exponent := code >> 4 & 7; exponent > 0 {
		size = (size + 256) << (exponent - 1)
	}
	return float32(size*(code>>7*2-1)) / 32768
}

func muLaw(b []byte) float32 {
	code := int(^b[0])
	size := (code&15<<3+132)<<(code>>4&7) - 132
	return float32(size*(1-code>>7*2)) / 32768
}
