package playout

import (
	"errors"
	"testing"
)

func TestNoDisplay(t *testing.T) {
	t.Setenv("WAYLAND_DISPLAY", "")
	t.Setenv("SDL_VIDEODRIVER", "dummy")
	for _, display := range []string{"", "unix:4093"} {
		t.Setenv("DISPLAY", display)
		if _, err := OpenDisplay(DisplayOptions{Name: "window"}); !errors.Is(err, ErrNoDisplay) {
			t.Errorf("with DISPLAY=%s the error is %v", display, err)
		}
	}
}
