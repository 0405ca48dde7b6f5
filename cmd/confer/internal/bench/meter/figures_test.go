package meter

import (
	"maps"
	"testing"
)

func TestWorseGoesByEachFiguresDirection(t *testing.T) {
	got := Worse(Figures{"sound_p50": 40, "likeness": 0.9, "marks_heard": 100, "lip_sync": 3}, Figures{"sound_p50": 60, "likeness": 0.95, "marks_heard": 80})
	if want := (Figures{"sound_p50": 60, "likeness": 0.9, "marks_heard": 80}); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
