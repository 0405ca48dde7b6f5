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

const maxSPSID, maxPPSID = 31, 255

// recoveryPoint is the type of the SEI message that says where decoding can start without an IDR.
const recoveryPoint = 6

// golombAt returns the index-th ue(v) field at the start of a NAL unit. Within the size limits, those fields are too
// small to contain emulation prevention bytes.
func golombAt(unit []byte, index int) (value int, ok bool) {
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

// Leads reports whether a NAL unit begins another access unit, if it follows a slice. Its first two
// bytes are enough. Slices are taken to be in order, as all but the full Baseline profile have them.
func Leads(unit []byte) bool {
	if IsSlice(unit) {
		return len(unit) > 1 && unit[1]&0x80 != 0 // its first macroblock is 0
	}
	return Type(unit) >= SEI && Type(unit) <= Delimiter
}

// SPSID is the number by which picture parameter sets name a sequence parameter set.
func SPSID(sps []byte) (id byte, ok bool) {
	const profileAndLevel = 3
	if len(sps) <= profileAndLevel {
		return 0, false
	}
	return setID(sps[profileAndLevel:], 0, maxSPSID)
}

// PPSID is the number by which slices name a picture parameter set, and that of its SPS.
func PPSID(pps []byte) (id, sps byte, ok bool) {
	id, ok = setID(pps, 0, maxPPSID)
	sps, named := setID(pps, 1, maxSPSID)
	return id, sps, ok && named
}

// SlicePPS is the id of a slice's picture parameter set.
func SlicePPS(slice []byte) (id byte, ok bool) { return setID(slice, 2, maxPPSID) }

func setID(unit []byte, index, most int) (id byte, ok bool) {
	value, ok := golombAt(unit, index)
	return byte(value), ok && value <= most
}

func hasType(slice []byte, kind int) bool {
	value, ok := golombAt(slice, 1)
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

// Intra reports whether an access unit has slices, and only I slices.
func Intra(accessUnit []byte) (intra bool) {
	for slice := range Slices(accessUnit) {
		if intra = hasType(slice, sliceI); !intra {
			break
		}
	}
	return intra
}

// IsRecoveryPoint reports whether a NAL unit says that decoding can start at its picture, although that is no IDR.
func IsRecoveryPoint(unit []byte) bool { return Type(unit) == SEI && hasMessage(unit, recoveryPoint) }

// HasRecoveryPoint reports whether an access unit has such a unit.
func HasRecoveryPoint(accessUnit []byte) bool {
	for unit := range Units(accessUnit) {
		if IsSlice(unit) || IsRecoveryPoint(unit) {
			return !IsSlice(unit)
		}
	}
	return false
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
