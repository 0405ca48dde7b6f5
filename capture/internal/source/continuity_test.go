package source

import (
	"slices"
	"testing"
)

func TestOnlyACounterThatCountsShowsLoss(t *testing.T) {
	for name, c := range map[string]struct{ counters, want []uint16 }{
		"no loss, with a wrap":    {[]uint16{11, 12, 13, 14, 15, 0, 1}, nil},
		"one loss":                {[]uint16{1, 2, 3, 4, 5, 7, 8}, []uint16{7}},
		"losses close together":   {[]uint16{1, 2, 3, 4, 5, 7, 8, 10, 12, 13, 15}, []uint16{7, 10, 12, 15}},
		"a loss after a repeat":   {[]uint16{1, 2, 3, 4, 5, 5, 6, 8}, []uint16{8}},
		"a constant":              {[]uint16{7, 7, 7, 7, 7, 7, 7}, nil},
		"steps of two":            {[]uint16{2, 4, 6, 8, 10, 12, 14}, nil},
		"a counter that goes bad": {[]uint16{1, 2, 3, 4, 5, 7, 9, 11, 13, 15, 1, 3}, []uint16{7, 9, 11, 13}},
	} {
		var continuity Continuity
		var got []uint16
		for _, counter := range c.counters {
			if continuity.Gap(counter, 0x0F) {
				got = append(got, counter)
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: gaps before %v, want %v", name, got, c.want)
		}
	}
}
