package noise

import (
	"math/rand/v2"
	"testing"

	"github.com/confer-rtc/confer/internal/media"
)

func TestTheThresholdFollowsTheCamerasNoise(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range []struct {
		deviation   float64
		least, most int
	}{{0, 0, 100}, {2, 1000, maxNoise}, {20, maxNoise, maxNoise}} {
		var n Meter
		var pool media.Pool
		for frame := range 20 {
			f := pool.I420(media.Size{Width: 320, Height: 180})
			for i := range f.Data {
				f.Data[i] = byte(60 + float64(i%320+frame)/3 + c.deviation*random.NormFloat64())
			}
			n.Observe(f)
		}
		if n.threshold < c.least || n.threshold > c.most {
			t.Errorf("noise of %v gave %d", c.deviation, n.threshold)
		}
	}
}
