package report

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// figure says how to present the figure of a name.
type figure struct {
	name, label, unit string
	decimals          int
}

var figures = []figure{
	{"delay_p50", "delay p50", "ms", 1}, {"delay_p95", "delay p95", "ms", 1}, {"delay_p99", "delay p99", "ms", 1}, {"delay_max", "delay max", "ms", 1},
	{"age_p50", "age p50", "ms", 1}, {"age_p95", "age p95", "ms", 1}, {"age_p99", "age p99", "ms", 1}, {"age_max", "age max", "ms", 1},
	{"outside_codec", "outside the codec", "%", 0},
	{"fps", "frame rate", "fps", 1}, {"freezes", "freezes", "", 0}, {"frozen_ms", "time frozen", "ms", 0},
	{"frozen_percent", "frozen", "%", 1}, {"judder_p95", "judder p95", "ms", 1},
	{"psnr", "PSNR", "dB", 1}, {"width", "width", "px", 0}, {"kbps", "bit rate", "kbit/s", 0}, {"recovery_s", "recovery", "s", 0},
	{"dropped_percent", "dropped", "%", 1}, {"tcp_kbps", "TCP's rate", "kbit/s", 0}, {"tcp_percent", "TCP's share", "%", 0},
	{"rival_kbps", "second call's rate", "kbit/s", 0}, {"rival_percent", "second call's share", "%", 0},
	{"fec_percent", "FEC", "%", 1}, {"rtx_percent", "RTX", "%", 1},
	{"sound_p50", "sound p50", "ms", 1}, {"sound_p95", "sound p95", "ms", 1}, {"sound_p99", "sound p99", "ms", 1}, {"sound_max", "sound max", "ms", 1},
	{"sound_added", "sound above the path", "ms", 1}, {"likeness", "likeness", "", 2},
	{"dropouts", "dropouts", "", 0}, {"dropped_ms", "time in dropouts", "ms", 0}, {"separation", "separation", "dB", 0}, {"tone_error", "tone's error", "dB", 2},
	{"marks_heard", "marks heard", "%", 0}, {"concealed", "concealed", "ms", 0}, {"lip_sync", "lip-sync offset", "ms", 1},
	{"first_picture", "first picture", "ms", 0}, {"misses", "misses", "", 0},
	{"cpu", "CPU", "%", 0}, {"memory", "memory", "MB", 0}, {"memory_growth", "memory growth", "MB", 1},
	{"stalls", "stalls", "", 0}, {"stalled_ms", "time stalled", "ms", 0}, {"left_out_percent", "left out", "%", 0},
	{"age_p95_with_stalls", "age p95 with stalls", "ms", 1}, {"frozen_percent_with_stalls", "frozen with stalls", "%", 1},
}

func lookUp(name string) figure {
	if i := slices.IndexFunc(figures, func(f figure) bool { return f.name == name }); i >= 0 {
		return figures[i]
	}
	return figure{}
}

// absent stands for a figure that was not measured.
const absent = "-"

// format gives a value of 100 or more no decimals, which would be noise.
func (f figure) format(value float64) string {
	if math.Abs(value) >= 100 {
		f.decimals = 0
	}
	return strconv.FormatFloat(value, 'f', f.decimals, 64)
}

func (f figure) amount(value float64) string {
	if f.unit == "" || f.unit == "%" {
		return f.format(value) + f.unit
	}
	return f.format(value) + " " + f.unit
}

func (f figure) title() string {
	if f.unit == "" {
		return f.label
	}
	return f.label + " (" + f.unit + ")"
}

func (f figure) of(values meter.Figures) string {
	if value, ok := values[f.name]; ok {
		return f.format(value)
	}
	return absent
}

// Requirement is a bound that every run of confer must keep.
type Requirement struct {
	figure string
	bound  bound
}

type bound struct {
	relation string
	limit    float64
}

func (b bound) holds(value float64) bool {
	return value == b.limit && strings.HasSuffix(b.relation, "=") ||
		value < b.limit && b.relation[0] == '<' || value > b.limit && b.relation[0] == '>'
}

func (b bound) String() string {
	return map[string]string{"<": "under", "<=": "at most", ">": "over", ">=": "at least"}[b.relation] + " " + strconv.FormatFloat(b.limit, 'f', -1, 64)
}

var requirementForm = regexp.MustCompile(`^\s*(\w+)\s*([<>]=?)\s*(-?[0-9]*\.?[0-9]+)\s*$`)

// ParseRequirement reads such as "delay_p95<=30".
func ParseRequirement(text string) (Requirement, error) {
	parts := requirementForm.FindStringSubmatch(text)
	if parts == nil {
		return Requirement{}, errors.New("give a figure, <, <=, > or >=, and a number without a unit, such as 'delay_p95<=30'")
	}
	if lookUp(parts[1]).name == "" {
		names := make([]string, len(figures))
		for i, f := range figures {
			names[i] = f.name
		}
		return Requirement{}, fmt.Errorf("there is no figure %s: choose from %s", parts[1], strings.Join(names, ", "))
	}
	limit, err := strconv.ParseFloat(parts[3], 64)
	return Requirement{parts[1], bound{parts[2], limit}}, err
}

// require holds confer's runs to the requirements. In a comparison that is the system confer alone.
func (s *sitting) require(requirements []Requirement) error {
	runs := slices.DeleteFunc(slices.Clone(s.Runs), func(r bench.Result) bool { return s.Kind == Peers && r.System != bench.Confer })
	for _, r := range requirements {
		if len(runs) == 0 {
			return fmt.Errorf("%s is required, and confer made no run", r.figure)
		}
		for _, run := range runs {
			value, measured := run.Figures[r.figure]
			if !measured {
				return fmt.Errorf("%s is required, and the run %s did not measure it", r.figure, run.Case)
			}
			if !r.bound.holds(value) {
				return fmt.Errorf("%s is %.2f in the run %s, and must be %v", r.figure, value, run.Case, r.bound)
			}
		}
	}
	return nil
}
