package netsim

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/confer-rtc/confer/internal/sys/textfile"
)

const (
	maxTraceFile = 64 << 20
	maxTraceTime = 24 * time.Hour
	traceForm    = "each line must be the time, in whole milliseconds, of one chance to deliver 1,500 bytes"
)

// A spreadsheet may write 48 as 48.0 or 48,00. Three zeros are not taken: 48.000 may be 48000.
var wholeNumber = regexp.MustCompile(`^\+?(\d+)(?:[.,]00?)?$`)

// missingValue is a spoiled time, which must not pass for a heading.
var missingValue = regexp.MustCompile(`(?i)^(nan|inf|n/?a|null)$`)

// ReadTrace reads a recorded link in Mahimahi's format, for Link.Trace. It passes over blank
// lines, comments after #, and headings before the first time.
func ReadTrace(name string) ([]time.Duration, error) {
	text, err := textfile.Read(name, maxTraceFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the trace: %w", err)
	}
	trace, err := parseTrace(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return trace, nil
}

func parseTrace(text string) ([]time.Duration, error) {
	var trace []time.Duration
	number := 0
	for line := range strings.Lines(text) {
		number++
		line, _, _ = strings.Cut(line, "#")
		line = strings.TrimFunc(line, isPadding)
		if line == "" || len(trace) == 0 && unicode.IsLetter([]rune(line)[0]) && !missingValue.MatchString(line) {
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
