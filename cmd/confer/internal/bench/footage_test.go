package bench

import (
	"testing"

	"github.com/confer-rtc/confer/internal/media"
)

func TestCropKeepsTheMiddle(t *testing.T) {
	var pool media.Pool
	for _, size := range []media.Size{{Width: 33, Height: 97}, {Width: 97, Height: 33}} {
		picture := pool.I420(size)
		for i := range size.Pixels() {
			if x, y := i%size.Width, i/size.Width; max(x, y) >= 30 && max(x, y) < 67 {
				picture.Data[i] = 200
			}
		}
		for i, level := range cropAndScale(media.Size{Width: 16, Height: 16}, picture)[:256] {
			if level < 195 { // scaling rounds
				t.Fatalf("from %v, pixel %d is %d", size, i, level)
			}
		}
	}
}
