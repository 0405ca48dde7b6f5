package burst

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"
)

// The seeded network. Packets are sent at the conference's rate. Now and then the path stalls, and
// then delivers what it held at several times that rate.
const (
	length    = 5 * time.Minute
	meanCalm  = 5 * time.Second
	meanStall = 500 * time.Millisecond
	catchUp   = 5
	jitter    = 10 * time.Millisecond
)

func generate(seed uint64) []time.Duration {
	random := rand.New(rand.NewPCG(seed, 0))
	exponential := func(mean time.Duration) time.Duration {
		return time.Duration(random.ExpFloat64() * float64(mean)).Round(time.Microsecond)
	}
	var arrivals []time.Duration
	var free time.Duration // when the path can deliver again
	stall := exponential(meanCalm)
	for sent := time.Duration(0); sent < length; sent += period {
		if sent >= stall {
			free = max(free, stall+exponential(meanStall))
			stall = free + exponential(meanCalm)
		}
		at := max(sent+time.Duration(random.Int64N(int64(jitter))), free)
		arrivals, free = append(arrivals, at), at+period/catchUp
	}
	return arrivals
}

const (
	largestTrace = 8 << 20 // bytes
	longestTrace = time.Hour
)

func readTrace(path string) ([]time.Duration, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the trace: %w", err)
	}
	defer func() { _ = file.Close() }() // it was only read
	data, err := io.ReadAll(io.LimitReader(file, largestTrace+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the trace: %w", err)
	}
	if len(data) > largestTrace {
		return nil, fmt.Errorf("trace %s is over %d MiB: use a shorter one", path, largestTrace>>20)
	}
	arrivals, err := parseTrace(data)
	if err != nil {
		return nil, fmt.Errorf("trace %s: %w", path, err)
	}
	return arrivals, nil
}

var (
	timeLine    = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)[\s\p{Zs}]*(s|ms|us|µs|ns)?$`)
	headingLine = regexp.MustCompile(`^\pL`)
	spoiledTime = regexp.MustCompile(`^(nan|inf|infinity|n/?a|null)$|\d\.\d+$`)
	headingUnit = regexp.MustCompile(`(?:^|\PL)(ms|us|µs|ns|milli|micro|nano)(?:sec|seconds?)?(?:\PL|$)`)
	seconds     = map[string]float64{"s": 1, "ms": 1e-3, "milli": 1e-3, "us": 1e-6, "µs": 1e-6, "micro": 1e-6, "ns": 1e-9, "nano": 1e-9}
)

// parseTrace returns times counted from the first, to the microsecond. A time is in seconds unless
// it, or a heading above the first time, names another unit. # starts a comment.
func parseTrace(data []byte) ([]time.Duration, error) {
	var arrivals []time.Duration
	var first float64
	unit := "s"
	for i, line := range strings.Split(decode(data), "\n") {
		line, _, _ = strings.Cut(strings.ToLower(line), "#")
		// Spreadsheets add quotes and empty columns.
		line = strings.Trim(line, " \t\u00a0\ufeff\x1a\"',;")
		if line == "" {
			continue
		}
		if len(arrivals) == 0 && headingLine.MatchString(line) && !spoiledTime.MatchString(line) {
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
		if !(math.Abs(value-first) <= longestTrace.Seconds()) {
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

// decode turns UTF-16 with a byte-order mark into UTF-8, and every kind of line end into \n.
func decode(data []byte) string {
	text := string(data)
	for mark, order := range map[string]binary.ByteOrder{"\xff\xfe": binary.LittleEndian, "\xfe\xff": binary.BigEndian} {
		if bytes.HasPrefix(data, []byte(mark)) {
			units := make([]uint16, len(data)/2)
			for i := range units {
				units[i] = order.Uint16(data[2*i:])
			}
			text = string(utf16.Decode(units))
		}
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
}
