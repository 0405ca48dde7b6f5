package capture

import (
	"bytes"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

var shortStartCode = []byte(annexb.StartCode[1:])

// arrival is when some bytes came, and their RTP timestamp if they have one.
type arrival struct {
	at        time.Time
	timestamp uint32
}

// h264Splitter cuts a byte stream into access units by their content, and has them framed. Its owner
// calls trim, appends to data, and calls scan and cut for as long as scan finds an end.
//
// An access unit is known to be whole only when the next picture's first slice comes. Earlier signs,
// such as a delimiter or an RTP marker, are believed until one proves false.
type h264Splitter struct {
	framer *h264Framer
	data   []byte

	last, start int     // in data, of the access unit that was cut last and of the present one
	scanned     int     // no start code that is yet to be seen begins before this
	end         int     // of the present one's latest slice, or 0 until another unit follows that
	sliced      bool    // the present one has a slice
	began       arrival // of its first slice
	wary        bool    // an early sign has proved false
}

// trim makes room, and reports whether the present access unit is within the limit.
func (s *h264Splitter) trim() bool {
	if n := s.last; n > 0 {
		s.data, s.last, s.start, s.scanned, s.end = slices.Delete(s.data, 0, n), 0, s.start-n, s.scanned-n, max(s.end-n, 0)
	}
	return len(s.data)-s.start <= maxH264Bytes
}

// lose drops what is held, because some of the stream is missing.
func (s *h264Splitter) lose() {
	s.framer.lose()
	*s = h264Splitter{framer: s.framer, data: s.data[:0], wary: s.wary}
}

// scan reports whether it has come to the start of another access unit. With early set, any unit that may begin
// one is taken to, although some senders repeat their parameter sets before each slice.
func (s *h264Splitter) scan(now arrival, early bool) bool {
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
		case s.sliced && leads:
			if s.end == 0 {
				s.end = s.scanned
			}
			if slice || early && !s.wary {
				return true
			}
		case slice && !leads:
			s.rejoin()
			s.sliced, s.end = true, 0
		case slice:
			s.sliced, s.began = true, now
		}
		s.scanned += len(shortStartCode)
	}
}

// rejoin is for a later part of a picture. If the first part has been cut off, the whole is framed again.
func (s *h264Splitter) rejoin() {
	if !s.sliced && s.last < s.start {
		s.start, s.sliced, s.wary = s.last, true, true
		s.framer.lose()
	}
}

// cut frames the present access unit, as far as scan has found its end, or else all that has come.
func (s *h264Splitter) cut() (*media.Frame, error) {
	end := s.end
	if end == 0 {
		end = len(s.data)
	}
	s.last, s.start, s.scanned, s.end, s.sliced = s.start, end, end, 0, false
	return s.framer.frame(s.data[s.last:end], s.began.at)
}
