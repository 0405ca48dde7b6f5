// Package annexb parses H.264's Annex B byte stream without decoding it: NAL units, parameter sets and slice
// headers.
package annexb

import (
	"bytes"
	"iter"
)

// The types of NAL unit, from table 7-1 of H.264.
const (
	Slice     = 1 // of any picture but an IDR
	IDR       = 5
	SEI       = 6
	SPS       = 7
	PPS       = 8
	Delimiter = 9
	LastType  = 21 // of those that a stream may have, with further layers and views
)

// StartCode goes before each NAL unit. A reader also takes it without its first zero.
const StartCode = "\x00\x00\x00\x01"

var shortStartCode = []byte(StartCode[1:])

// Type is the type of a NAL unit, which must not be empty.
func Type(unit []byte) int { return int(unit[0] & 0x1F) }

// IsSlice reports whether a NAL unit is a part of a picture, and not marked as damaged by its first bit.
func IsSlice(unit []byte) bool { return unit[0] < 0x80 && (Type(unit) == Slice || Type(unit) == IDR) }

// Units yields the NAL units in data, without start codes or the zeros that pad them. None is
// empty, and what comes before the first start code is passed over.
func Units(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		_, rest, more := bytes.Cut(data, shortStartCode)
		for more {
			var unit []byte
			unit, rest, more = bytes.Cut(rest, shortStartCode)
			if unit = bytes.TrimRight(unit, "\x00"); len(unit) > 0 && !yield(unit[:len(unit):len(unit)]) {
				return
			}
		}
	}
}

// Slices yields the units that are slices.
func Slices(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for unit := range Units(data) {
			if IsSlice(unit) && !yield(unit) {
				return
			}
		}
	}
}

// FirstSlice is nil if there is none.
func FirstSlice(data []byte) []byte {
	for slice := range Slices(data) {
		return slice
	}
	return nil
}

// StartsWithSPS reports whether the first NAL unit is an SPS. Start codes must have four bytes.
func StartsWithSPS(data []byte) bool {
	return len(data) > len(StartCode) && Type(data[len(StartCode):]) == SPS
}

// TrimSPS returns data without the SPS that it starts with, if any, and the SEI after that.
func TrimSPS(data []byte) []byte {
	for unit := range Units(data) {
		if Type(unit) != SPS && Type(unit) != SEI {
			break
		}
		_, data, _ = bytes.Cut(data, unit)
	}
	return data
}

// SecondSlice is where the start code of the second slice in data begins, or len(data) if there is none.
func SecondSlice(data []byte) int {
	for at, seen := 0, false; ; {
		next := bytes.Index(data[at:], shortStartCode)
		if at += next + len(shortStartCode); next < 0 || at == len(data) {
			return len(data)
		}
		if IsSlice(data[at:]) && seen {
			return at - len(shortStartCode)
		}
		seen = seen || IsSlice(data[at:])
	}
}
