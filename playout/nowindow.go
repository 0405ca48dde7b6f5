//go:build nowindow

package playout

import "errors"

func openWindow(DisplayOptions) (Display, error) {
	return nil, errors.New("this program was built with the nowindow tag")
}
