//go:build !nowindow

package playout

import "github.com/confer-rtc/confer/internal/control"

var keyOfVerb = map[control.Verb]Key{
	control.Mute: KeyMute, control.Unmute: KeyMute, control.CameraOff: KeyCamera, control.CameraOn: KeyCamera,
	control.Slower: KeySlower, control.Faster: KeyFaster, control.HangUp: KeyQuit,
}

// keyCall is the call of a window that was given none. It offers what there is a Key for.
type keyCall struct{ w *window }

func (k keyCall) Do(c control.Command) error {
	k.w.options.Key(keyOfVerb[c.Verb])
	return nil
}

func (k keyCall) View() control.View {
	k.w.mu.Lock()
	defer k.w.mu.Unlock()
	offered := []control.Verb{control.Mute, control.CameraOff, control.Slower, control.Faster, control.HangUp}
	for _, t := range k.w.tiles {
		if t.Self && t.Muted {
			offered[0] = control.Unmute
		}
		if t.Self && t.CameraOff {
			offered[1] = control.CameraOn
		}
	}
	return control.View{Offered: offered}
}
