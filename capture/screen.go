package capture

import (
	"context"
	"os"

	"github.com/confer-rtc/confer/capture/internal/screen"
)

// OpenScreen opens the desktop, for "" or "default", or an X display such as ":1". The source delivers
// a frame only when the picture has changed, and 15 a second at most. ctx bounds only the opening,
// in which a desktop may ask the person what to share. notice gets lines for the person and must not block.
func OpenScreen(ctx context.Context, name string, notice func(string)) (Video, error) {
	source, err := screen.Open(ctx, name, notice)
	if err != nil {
		return nil, err
	}
	return source, nil
}

// HasScreen reports whether the program was started on a desktop. It does not contact it.
func HasScreen() bool { return os.Getenv("DISPLAY") != "" || os.Getenv("WAYLAND_DISPLAY") != "" }
