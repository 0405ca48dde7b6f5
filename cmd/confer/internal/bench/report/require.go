package report

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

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

// ParseRequirement reads a bound such as "delay_p95<=30".
func ParseRequirement(text string) (Requirement, error) {
	parts := requirementForm.FindStringSubmatch(text)
	if parts == nil {
		return Requirement{}, errors.New("give a figure, <, <=, > or >=, and a number without a unit, such as 'delay_p95<=30'")
	}
	if meter.Lookup(parts[1]).Name == "" {
		names := make([]string, len(meter.AllFigures))
		for i, f := range meter.AllFigures {
			names[i] = f.Name
		}
		return Requirement{}, fmt.Errorf("there is no figure %s: choose from %s", parts[1], strings.Join(names, ", "))
	}
	limit, err := strconv.ParseFloat(parts[3], 64)
	return Requirement{parts[1], bound{parts[2], limit}}, err
}

// require checks confer's runs against the requirements. In a comparison only the system named confer counts.
func (r *results) require(requirements []Requirement) error {
	runs := filter(r.Runs, func(run bench.Result) bool { return r.Kind != Peers || run.System == bench.Confer })
	for _, want := range requirements {
		if len(runs) == 0 {
			return fmt.Errorf("%s is required, and confer made no run", want.figure)
		}
		for _, run := range runs {
			value, measured := run.Figures[want.figure]
			if !measured {
				return fmt.Errorf("%s is required, and the run %s did not measure it", want.figure, run.Case)
			}
			if !want.bound.holds(value) {
				return fmt.Errorf("%s is %.2f in the run %s, and must be %v", want.figure, value, run.Case, want.bound)
			}
		}
	}
	return nil
}
