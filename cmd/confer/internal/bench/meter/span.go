package meter

import (
	"slices"
	"time"
)

// Span is the time from From up to, but not including, To.
type Span struct{ From, To time.Time }

// Has reports whether t is in the span.
func (s Span) Has(t time.Time) bool { return !t.Before(s.From) && t.Before(s.To) }

func (s Span) overlaps(other Span) bool { return other.From.Before(s.To) && s.From.Before(other.To) }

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

// LeaveOut marks the frames that were captured in the spans, so that ScoreVideo skips them. Only the capture time counts, so
// late frames are not left out more often than prompt ones.
func LeaveOut(frames []Frame, spans []Span) []Frame {
	frames = slices.Clone(frames)
	for _, span := range spans {
		within := During(frames, span)
		for i := range within {
			within[i].leftOut = true
		}
	}
	return frames
}

// MarksOutside returns the marks that are in none of the spans.
func MarksOutside(marks []Mark, spans []Span) []Mark {
	return slices.DeleteFunc(slices.Clone(marks), func(m Mark) bool { return Within(spans, m.At) })
}
