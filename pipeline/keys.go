package pipeline

import (
	"fmt"
	"time"

	"github.com/confer-rtc/confer/playout"
)

func (c *Call) key(key playout.Key) {
	switch key {
	case playout.KeyQuit:
		c.end(nil)
	case playout.KeyMute:
		if c.microphone != nil {
			c.microphone.Muted.Store(!c.microphone.Muted.Load())
			c.announce()
		}
	case playout.KeyCamera:
		if c.camera != nil {
			c.camera.SetOff(!c.camera.Off())
			c.announce()
		}
	case playout.KeySlower, playout.KeyFaster:
		if c.camera != nil {
			remark := fmt.Sprintf("Sending up to %.0f fps", c.camera.Step(key == playout.KeyFaster))
			c.status.mu.Lock()
			c.status.remark, c.status.until = remark, time.Now().Add(remarkTime)
			c.status.mu.Unlock()
		}
	}
	c.arrange()
}
