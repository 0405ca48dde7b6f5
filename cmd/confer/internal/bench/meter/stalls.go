package meter

import (
	"slices"
	"time"
)

// Merge puts spans in order, and joins those that overlap.
func Merge(spans []Span) (merged []Span) {
	for _, s := range slices.SortedFunc(slices.Values(spans), func(a, b Span) int { return a.From.Compare(b.From) }) {
		if last := len(merged) - 1; last < 0 || s.From.After(merged[last].To) {
			merged = append(merged, s)
		} else if s.To.After(merged[last].To) {
			merged[last].To = s.To
		}
	}
	return merged
}

// Within reports whether t is in any of the spans.
func Within(spans []Span, t time.Time) bool {
	return slices.ContainsFunc(spans, func(s Span) bool { return s.Has(t) })
}

// LeaveOut marks the frames that were captured in the spans, so that ScorePictures passes over
// them. What became of a frame has no bearing on that.
func LeaveOut(fates []Fate, spans []Span) []Fate {
	fates = slices.Clone(fates)
	for _, span := range spans {
		within := During(fates, span)
		for i := range within {
			within[i].leftOut = true
		}
	}
	return fates
}

// MarksOutside returns the marks that are in none of the spans.
func MarksOutside(marks []Mark, spans []Span) []Mark {
	return slices.DeleteFunc(slices.Clone(marks), func(m Mark) bool { return Within(spans, m.At) })
}
