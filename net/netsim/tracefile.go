package netsim

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"
)

const (
	maxTraceFile = 64 << 20
	maxTraceTime = 24 * time.Hour
	traceForm    = "each line must be the time, in whole milliseconds, of one chance to deliver 1,500 bytes"
)

// A spreadsheet may write 48 as 48.0 or 48,00. Three zeros are not taken: 48.000 may be 48000.
var wholeNumber = regexp.MustCompile(`^\+?(\d+)(?:[.,]00?)?$`)

// ReadTrace reads a recorded link in Mahimahi's format, for Link.Trace. It passes over blank
// lines, comments after #, and headings before the first time.
func ReadTrace(name string) ([]time.Duration, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, fmt.Errorf("cannot read the trace: %w", err)
	}
	defer func() { _ = file.Close() }() // only read
	data, err := io.ReadAll(io.LimitReader(file, maxTraceFile+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the trace: %w", err)
	}
	if len(data) > maxTraceFile {
		return nil, fmt.Errorf("%s is over %d MB: use a shorter trace", name, maxTraceFile>>20)
	}
	trace, err := parseTrace(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return trace, nil
}

func parseTrace(data []byte) ([]time.Duration, error) {
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(decode(data))
	var trace []time.Duration
	number := 0
	for line := range strings.Lines(text) {
		number++
		line, _, _ = strings.Cut(line, "#")
		line = strings.TrimFunc(line, isPadding)
		if line == "" || len(trace) == 0 && unicode.IsLetter([]rune(line)[0]) {
			continue
		}
		match := wholeNumber.FindStringSubmatch(line)
		if match == nil {
			return nil, fmt.Errorf("line %d is %.24q: %s", number, line, traceForm)
		}
		ms, err := strconv.ParseInt(match[1], 10, 64)
		if err != nil || ms > maxTraceTime.Milliseconds() {
			return nil, fmt.Errorf("line %d is %.24q, over a day: count milliseconds from the start of the trace", number, line)
		}
		at := time.Duration(ms) * time.Millisecond
		if len(trace) > 0 && at < trace[len(trace)-1] {
			return nil, fmt.Errorf("line %d goes back in time, to %d ms: sort the lines with sort -n", number, ms)
		}
		trace = append(trace, at)
	}
	if len(trace) == 0 || trace[len(trace)-1] == 0 {
		return nil, errors.New("there is no time after zero: " + traceForm)
	}
	return trace, nil
}

// isPadding covers spaces, quotes, empty columns, byte-order marks and the end mark of DOS.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || strings.ContainsRune("\"',;\uFEFF\u200B\x1a", r)
}

// decode reads UTF-16 where a byte-order mark or a zero byte reveals it, and UTF-8 otherwise.
func decode(data []byte) string {
	var order binary.ByteOrder
	switch {
	case len(data) < 2:
		return string(data)
	case bytes.HasPrefix(data, []byte{0xFF, 0xFE}), data[1] == 0:
		order = binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xFE, 0xFF}), data[0] == 0:
		order = binary.BigEndian
	default:
		return string(data)
	}
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return string(utf16.Decode(units))
}
