package pipeline

import (
	"fmt"
	"time"

	"github.com/confer-rtc/confer/playout"
)

// frameRates are the steps of the keys that lower and raise the frame rate.
var frameRates = []float64{1, 2, 5, 10, 15, 20, 25, 30, 45, 60}

func (c *Call) key(key playout.Key) {
	switch key {
	case playout.KeyQuit:
		c.end(nil)
	case playout.KeyMute:
		c.muted.Store(!c.muted.Load())
		c.announce()
	case playout.KeyCamera:
		c.cameraOff.Store(!c.cameraOff.Load())
		c.announce()
	case playout.KeySlower, playout.KeyFaster:
		if c.camera != nil {
			remark := fmt.Sprintf("Sending up to %.0f fps", c.camera.step(key == playout.KeyFaster))
			c.status.mu.Lock()
			c.status.remark, c.status.until = remark, time.Now().Add(remarkTime)
			c.status.mu.Unlock()
		}
	}
	c.arrange()
}

// step moves the user's frame rate by one step and returns it. Each peer's chain renegotiates with
// its next frame.
func (k *camera) step(up bool) float64 {
	f := k.feed()
	next := f.fps
	for _, fps := range frameRates {
		if !up && fps < f.fps*0.95 {
			next = fps
		}
		if up && fps > f.fps*1.05 {
			next = fps
			break
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.userFPS = next
	return min(next, f.cameraFPS)
}
