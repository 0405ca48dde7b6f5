//go:build nowindow

package playout

import "errors"

func openWindow(ScreenOptions) (Screen, error) {
	return nil, errors.New("this program was built with the nowindow tag")
}
