package adapt

import (
	"testing"
	"time"
)

// lines counts the notices of ten minutes in which the processor is short at the given times.
func lines(pixels func(at time.Duration) (pixels int, short bool)) (short, room int) {
	var s Shortage
	for at := time.Duration(0); at < 10*time.Minute; at += 250 * time.Millisecond {
		if n, is := pixels(at); !s.observe(time.Unix(1e9, 0).Add(at), is, n) {
			continue
		} else if is {
			short++
		} else {
			room++
		}
	}
	return short, room
}

func TestALoadThatComesAndGoesGetsFewLines(t *testing.T) {
	for period, most := range map[time.Duration]int{3 * time.Second: 1, 9 * time.Second: 1, 15 * time.Second: 2, time.Minute: 4} {
		short, room := lines(func(at time.Duration) (int, bool) { return 100, at/period%2 == 0 })
		if short < 1 || short > most || room > short {
			t.Errorf("a change every %v gave %d and %d lines", period, short, room)
		}
	}
}

func TestOnlyASmallerPictureAndTheEndAreNews(t *testing.T) {
	sizes := []int{100, 50, 100, 50, 25, 50}
	short, room := lines(func(at time.Duration) (int, bool) {
		if i := int(at / (5 * time.Second)); i < len(sizes) {
			return sizes[i], true
		}
		return 200, false
	})
	if short != 3 || room != 1 {
		t.Errorf("got %d lines of shortage and %d of room", short, room)
	}
}

func TestASmallCostDoesNotReadAsNone(t *testing.T) {
	for cost, want := range map[time.Duration]string{20 * time.Microsecond: "0.1", 400 * time.Microsecond: "0.4", 41400 * time.Microsecond: "41"} {
		if got := milliseconds(cost); got != want {
			t.Errorf("%v is %q, want %q", cost, got, want)
		}
	}
}
