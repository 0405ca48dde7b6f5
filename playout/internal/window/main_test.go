//go:build !nowindow

package window

import (
	"bytes"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/media"
)

const self, guest, kitchen = 1, 2, 3

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func await(t *testing.T, what string, met func() bool) {
	t.Helper()
	for limit := time.Now().Add(time.Minute); !met(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

var pool media.Pool

// flat returns a frame of one colour.
func flat(width, height int, y, u, v byte) *media.Frame {
	f := pool.I420(media.Size{Width: width, Height: height})
	luma, blue, red := f.Planes()
	paint(luma, y)
	paint(blue, u)
	paint(red, v)
	return f
}

func paint(plane []byte, value byte) { copy(plane, bytes.Repeat([]byte{value}, len(plane))) }
