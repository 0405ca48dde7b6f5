package report

import (
	"fmt"
	"slices"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
)

// medianTable has a row for each cell that keep accepts, and a column for each figure that any of them has.
func (s *sitting) medianTable(title string, keep func(cell) bool, names ...string) table {
	cells := slices.DeleteFunc(s.cells(), func(c cell) bool { return !keep(c) })
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return !slices.ContainsFunc(cells, func(c cell) bool { return c.spread(name) != nil })
	})
	t := table{Title: title, Head: []string{"case", "system", "runs"}}
	for _, name := range names {
		t.Head = append(t.Head, lookUp(name).title())
	}
	for _, c := range cells {
		row := []string{c.name, c.system, fmt.Sprint(len(c.good()))}
		if c.failures() > 0 {
			row[2] += fmt.Sprint(" of ", len(c.runs))
		}
		for _, name := range names {
			row = append(row, lookUp(name).formatSpread(c.spread(name)))
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

func has(figure string) func(cell) bool {
	return func(c cell) bool { return c.spread(figure) != nil }
}

func (s *sitting) peerTables() []table {
	sound := func(c cell) bool { return compared(c.name)[0] == "sound_p50" }
	pictures := func(c cell) bool { return !sound(c) }
	lossy := func(c cell) bool {
		dropped := c.spread("dropped_percent")
		return c.spread("fec_percent") != nil && dropped != nil && dropped.high > 0
	}
	return []table{
		s.medianTable("Pictures", pictures, "delay_p50", "age_p50", "age_p95", "frozen_percent", "judder_p95", "fps"),
		s.medianTable("Quality and cost", pictures, "psnr", "width", "kbps", "dropped_percent", "cpu"),
		s.medianTable("Mouth to ear", sound, "sound_p50", "sound_p95", "likeness", "marks_heard", "age_p95"),
		s.medianTable("Music", has("dropouts"), "sound_p50", "sound_p95", "dropouts", "dropped_ms", "separation", "tone_error"),
		s.medianTable("Beside a TCP upload", has("tcp_percent"), "kbps", "tcp_kbps", "tcp_percent"),
		s.medianTable("Chromium's repair", lossy, "dropped_percent", "fec_percent", "rtx_percent"),
		stageTable(s.cell("clean", bench.Confer).typical()),
	}
}

func (s *sitting) stallTable() table {
	stalled := func(c cell) bool {
		count := c.spread("stalls")
		return count != nil && count.high > 0
	}
	return s.medianTable("Stalls of the machine", stalled,
		"stalls", "left_out_percent", "age_p95", "age_p95_with_stalls", "frozen_percent", "frozen_percent_with_stalls")
}
