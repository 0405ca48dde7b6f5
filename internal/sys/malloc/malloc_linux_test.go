package malloc

import (
	"fmt"
	"os"
	"runtime/debug"
	"testing"

	"github.com/confer-rtc/confer/internal/codec/vp8"
	"github.com/confer-rtc/confer/internal/media"
)

func residentMB(t *testing.T) int {
	debug.FreeOSMemory()
	var size, pages int
	statm, _ := os.ReadFile("/proc/self/statm")
	if _, err := fmt.Sscan(string(statm), &size, &pages); err != nil {
		t.Fatal(err)
	}
	return pages * os.Getpagesize() >> 20
}

// As in a call, the next encoder is made ready before the last is closed.
func TestAClosedEncoderGivesItsMemoryBack(t *testing.T) {
	current := new(vp8.Encoder)
	defer func() { current.Close() }()
	change := func(size media.Size) int {
		next := new(vp8.Encoder)
		if err := next.Prepare(size); err != nil {
			t.Fatal(err)
		}
		current.Close()
		current = next
		return residentMB(t)
	}
	large, small := media.Size{Width: 1920, Height: 1080}, media.Size{Width: 320, Height: 180}
	before := change(small)
	for range 3 {
		if with, after := change(large), change(small); after-before > (with-before)/4 {
			t.Errorf("%d MB were resident before a large encoder, %d with it, and %d after it", before, with, after)
		}
	}
}
