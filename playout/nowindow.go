//go:build nowindow

package playout

import "fmt"

func openWindow(ScreenOptions) (Screen, error) {
	return nil, fmt.Errorf("%w: this program was built with the nowindow tag", ErrNoDisplay)
}
