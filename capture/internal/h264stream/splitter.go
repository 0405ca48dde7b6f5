package h264stream

import (
	"bytes"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

var shortStartCode = []byte(annexb.StartCode[1:])

// Arrival is when some bytes arrived, and their RTP timestamp if they have one.
type Arrival struct {
	At        time.Time
	Timestamp uint32
}

// splitter finds the access unit boundaries in a byte stream, and passes each unit to a Framer. Its owner calls
// compact, appends to data, and then calls cut for as long as scan finds a boundary.
//
// Only the first slice of the next frame proves that an access unit is complete. Earlier hints, such as a delimiter or
// the RTP marker bit, save that wait, and are trusted until one proves false.
type splitter struct {
	framer *Framer
	data   []byte

	last, start   int     // offsets in data of the previous and the current access unit
	scanned       int     // offset at which the search for start codes resumes
	end           int     // offset after the current unit's latest slice, or 0 until another NAL unit follows it
	hasSlice      bool    // the current access unit has a slice
	began         Arrival // of its first slice
	distrustHints bool    // a hint has proved false
}

// compact discards bytes that are no longer needed, and reports whether the current access unit is within the size
// limit.
func (s *splitter) compact() bool {
	if n := s.last; n > 0 {
		s.data, s.last, s.start, s.scanned, s.end = slices.Delete(s.data, 0, n), 0, s.start-n, s.scanned-n, max(s.end-n, 0)
	}
	return len(s.data)-s.start <= MaxFrameBytes
}

// lose drops the buffered bytes after a loss in the stream.
func (s *splitter) lose() {
	s.framer.Lose()
	*s = splitter{framer: s.framer, data: s.data[:0], distrustHints: s.distrustHints}
}

// scan reports whether it has reached the start of another access unit. With useHints, a delimiter, SEI or parameter
// set counts as such a start, although some senders repeat their parameter sets before each slice.
func (s *splitter) scan(now Arrival, useHints bool) bool {
	for {
		at := bytes.Index(s.data[s.scanned:], shortStartCode)
		if at < 0 {
			s.scanned = max(s.scanned, len(s.data)-2)
			return false
		}
		s.scanned += at
		unit := s.data[s.scanned+len(shortStartCode):]
		if len(unit) < 2 {
			return false
		}
		slice, leads := annexb.IsSlice(unit), annexb.Leads(unit)
		switch {
		case s.hasSlice && leads:
			if s.end == 0 {
				s.end = s.scanned
			}
			if slice || useHints && !s.distrustHints {
				return true
			}
		case slice && !leads:
			s.rejoin()
			s.hasSlice, s.end = true, 0
		case slice:
			s.hasSlice, s.began = true, now
		}
		s.scanned += len(shortStartCode)
	}
}

// rejoin handles data that continues a frame. If a false hint has already cut that frame, its parts are joined and
// framed again.
func (s *splitter) rejoin() {
	if !s.hasSlice && s.last < s.start {
		s.start, s.hasSlice, s.distrustHints = s.last, true, true
		s.framer.Lose()
	}
}

// cut frames the current access unit, up to the boundary that scan found, or else to the end of the data.
func (s *splitter) cut() (*media.Frame, error) {
	end := s.end
	if end == 0 {
		end = len(s.data)
	}
	s.last, s.start, s.scanned, s.end, s.hasSlice = s.start, end, end, 0, false
	return s.framer.Frame(s.data[s.last:end], s.began.At)
}
