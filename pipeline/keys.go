package pipeline

import (
	"slices"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/playout"
)

var verbsOfKey = map[playout.Key][]control.Verb{
	playout.KeyMute: {control.Mute, control.Unmute}, playout.KeyCamera: {control.CameraOff, control.CameraOn},
	playout.KeySlower: {control.Slower}, playout.KeyFaster: {control.Faster}, playout.KeyQuit: {control.HangUp},
}

// key does whichever of the key's verbs is offered.
func (c *Call) key(key playout.Key) {
	verbs := verbsOfKey[key]
	if i := slices.IndexFunc(verbs, c.View().Offers); i >= 0 {
		if err := c.Do(control.Command{Verb: verbs[i]}); err != nil {
			c.config.Notice(err.Error())
		}
	}
}
