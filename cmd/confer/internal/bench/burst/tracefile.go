package burst

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/confer-rtc/confer/internal/sys/textfile"
)

const (
	maxTraceBytes  = 8 << 20 // bytes
	maxTraceLength = time.Hour
)

func readTrace(path string) ([]time.Duration, error) {
	text, err := textfile.Read(path, maxTraceBytes)
	if err != nil {
		return nil, fmt.Errorf("cannot read the trace: %w", err)
	}
	arrivals, err := parseTrace(text)
	if err != nil {
		return nil, fmt.Errorf("trace %s: %w", path, err)
	}
	return arrivals, nil
}

var (
	timeLine      = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)[\s\p{Zs}]*(s|ms|us|µs|ns)?$`)
	headingLine   = regexp.MustCompile(`^\pL`)
	malformedTime = regexp.MustCompile(`^(nan|inf|infinity|n/?a|null)$|\d\.\d+$`)
	headingUnit   = regexp.MustCompile(`(?:^|\PL)(ms|us|µs|ns|milli|micro|nano)(?:sec|seconds?)?(?:\PL|$)`)
	seconds       = map[string]float64{"s": 1, "ms": 1e-3, "milli": 1e-3, "us": 1e-6, "µs": 1e-6, "micro": 1e-6, "ns": 1e-9, "nano": 1e-9}
)

// parseTrace returns times counted from the first, to the microsecond. A time is in seconds unless
// it, or a heading above the first time, names another unit. # starts a comment.
func parseTrace(text string) ([]time.Duration, error) {
	var arrivals []time.Duration
	var first float64
	unit := "s"
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(strings.ToLower(line), "#")
		// Spreadsheets add quotes and empty columns.
		line = strings.Trim(line, " \t\u00a0\ufeff\x1a\"',;")
		if line == "" {
			continue
		}
		if len(arrivals) == 0 && headingLine.MatchString(line) && !malformedTime.MatchString(line) {
			if named := headingUnit.FindStringSubmatch(line); named != nil {
				unit = named[1]
			}
			continue
		}
		parts := timeLine.FindStringSubmatch(line)
		if parts == nil {
			return nil, fmt.Errorf("line %d: %.40q is not one time: write one on each line, such as 1.25 (seconds) or 1250ms", i+1, line)
		}
		value, _ := strconv.ParseFloat(parts[1], 64) // out of range gives an infinity, refused below
		if value *= seconds[cmp.Or(parts[2], unit)]; len(arrivals) == 0 {
			first = value
		}
		if !(math.Abs(value-first) <= maxTraceLength.Seconds()) {
			return nil, fmt.Errorf("line %d: %.40q is over an hour from the first time: shorten the trace, or name its unit in a heading such as \"time in ms\"", i+1, line)
		}
		at := time.Duration(math.Round((value-first)*1e6)) * time.Microsecond
		if len(arrivals) > 0 && at < arrivals[len(arrivals)-1] {
			return nil, fmt.Errorf("line %d: %.40q is earlier than the time before it: list arrival times in order, not the gaps between them", i+1, line)
		}
		arrivals = append(arrivals, at)
	}
	if len(arrivals) == 0 {
		return nil, errors.New("it holds no times: write one arrival time on each line, in seconds")
	}
	return arrivals, nil
}
