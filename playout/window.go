//go:build !nowindow

package playout

import "github.com/confer-rtc/confer/playout/internal/window"

func openWindow(o DisplayOptions) (Display, error) {
	return window.Open(window.Options{Size: o.Size, Call: o.Call, Controls: o.Controls, Shown: o.Shown})
}
