package annexb

import (
	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// The values of slice_type, modulo 5.
const (
	sliceB = 1
	sliceI = 2
)

// recoveryPoint is the type of the SEI message that says where decoding can start without an IDR.
const recoveryPoint = 6

// number returns the unsigned Exp-Golomb number at an index among those that begin a NAL unit.
// No picture within the limits has first numbers so large as to need emulation prevention.
func number(unit []byte, index int) (value int, ok bool) {
	position := 8
	for range index + 1 {
		read, err := bits.ReadGolombUnsigned(unit, &position)
		if err != nil || read >= 1<<20 {
			return 0, false
		}
		value = int(read)
	}
	return value, true
}

// FirstMacroblock is where in its picture a slice begins. The start of the slice is enough.
func FirstMacroblock(slice []byte) (address int, ok bool) { return number(slice, 0) }

// Leads reports whether a NAL unit begins another access unit, if it follows a slice. Its first two
// bytes are enough. Slices are taken to be in order, as all but the full Baseline profile have them.
func Leads(unit []byte) bool {
	if IsSlice(unit) {
		return len(unit) > 1 && unit[1]&0x80 != 0 // its first macroblock is 0
	}
	return Type(unit) >= SEI && Type(unit) <= Delimiter
}

// PPSID is the number by which slices name a picture parameter set.
func PPSID(pps []byte) (id byte, ok bool) {
	value, ok := number(pps, 0)
	return byte(value), ok && value < 256
}

func hasType(slice []byte, kind int) bool {
	value, ok := number(slice, 1)
	return ok && value%5 == kind
}

// Bipredicted reports whether an access unit has a B slice.
func Bipredicted(accessUnit []byte) bool {
	for unit := range Units(accessUnit) {
		if Type(unit) == Slice && hasType(unit, sliceB) {
			return true
		}
	}
	return false
}

// Recovers reports whether a decoder that does not insist on an IDR can start at an access unit:
// it has a recovery point, or only I slices.
func Recovers(accessUnit []byte) bool {
	var intra, predicted bool
	for unit := range Units(accessUnit) {
		switch {
		case Type(unit) == SEI && hasMessage(unit, recoveryPoint):
			return true
		case IsSlice(unit) && hasType(unit, sliceI):
			intra = true
		case IsSlice(unit):
			predicted = true
		}
	}
	return intra && !predicted
}

func hasMessage(sei []byte, kind int) bool {
	rest := h264.EmulationPreventionRemove(sei[1:])
	next := func() (sum int) { // a run of 255s adds to the byte that ends it
		for more := true; more && len(rest) > 0; rest = rest[1:] {
			sum, more = sum+int(rest[0]), rest[0] == 255
		}
		return sum
	}
	for len(rest) > 1 {
		if next() == kind {
			return true
		}
		size := next()
		rest = rest[min(size, len(rest)):]
	}
	return false
}
