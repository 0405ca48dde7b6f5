package netsim

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/sys/textfile"
)

const (
	maxTraceFile = 64 << 20
	maxTraceTime = 24 * time.Hour
	traceForm    = "each line must be the time, in whole milliseconds, of one chance to deliver 1,500 bytes"
)

// A spreadsheet may write 48 as 48.0 or 48,00. Three zeros are not taken: 48.000 may be 48000.
var wholeNumber = regexp.MustCompile(`^\+?(\d+)(?:[.,]00?)?$`)

// missingValue matches a spreadsheet's mark for a missing number, which must not be skipped as a heading.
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

// opportunityBytes is what one delivery opportunity, or line, of a Mahimahi trace can deliver.
const opportunityBytes media.Bytes = 1500

// tracePeriod is how long the trace takes before it repeats.
func (l Link) tracePeriod() time.Duration { return max(l.Trace[len(l.Trace)-1], time.Millisecond) }

// opportunityTime is when the trace's n-th delivery opportunity comes, counting through its repeats.
func (l Link) opportunityTime(n int) time.Duration {
	return time.Duration(n/len(l.Trace))*l.tracePeriod() + l.Trace[n%len(l.Trace)]
}

// firstOpportunity is the number of the first delivery opportunity at t or later.
func (l Link) firstOpportunity(t time.Duration) int {
	if t <= 0 {
		return 0
	}
	periods := (t - 1) / l.tracePeriod()
	within, _ := slices.BinarySearch(l.Trace, t-periods*l.tracePeriod())
	return int(periods)*len(l.Trace) + within
}
