package screen_test

import (
	"context"
	"image/color"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestMain(m *testing.M) {
	testenv.Isolate()
	goleak.VerifyTestMain(m)
}

var (
	black  = color.RGBA{0, 0, 0, 255}
	orange = color.RGBA{250, 120, 10, 255}
	blue   = color.RGBA{20, 60, 200, 255}
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got the error %q, want one line with %q", err, words)
	}
}

// viewer holds the newest frame of a screen that is being shared.
type viewer struct {
	t       *testing.T
	notices testenv.Log[string]
	times   testenv.Log[time.Time]
	ended   chan error

	mu     sync.Mutex
	newest *media.Frame
}

func share(t *testing.T, name string) *viewer {
	t.Helper()
	v := &viewer{t: t, ended: make(chan error, 1)}
	opening, opened := context.WithTimeout(t.Context(), 20*time.Second)
	video, err := capture.OpenScreen(opening, name, v.notices.Add)
	opened()
	must(t, err)
	go func() {
		defer close(v.ended)
		v.ended <- video.Run(t.Context(), func(f *media.Frame) {
			v.mu.Lock()
			defer v.mu.Unlock()
			if v.newest != nil {
				v.newest.Release()
			}
			v.newest = f
			v.times.Add(f.Captured)
		})
	}()
	t.Cleanup(func() {
		must(t, v.end())
		must(t, video.Close())
	})
	return v
}

func (v *viewer) end() error {
	v.t.Helper()
	select {
	case err := <-v.ended:
		return err
	case <-time.After(time.Minute):
		v.t.Fatal("Run has not returned")
		return nil
	}
}

// await returns a reference to the newest frame once it meets a condition.
func (v *viewer) await(what string, met func(*media.Frame) bool) *media.Frame {
	v.t.Helper()
	for limit := time.Now().Add(20 * time.Second); time.Now().Before(limit) && len(v.ended) == 0; time.Sleep(2 * time.Millisecond) {
		v.mu.Lock()
		f := v.newest
		if f != nil && met(f) {
			defer v.mu.Unlock()
			return f.Hold()
		}
		v.mu.Unlock()
	}
	v.t.Fatalf("after %d frames there is still no %s", len(v.times.All()), what)
	return nil
}

// shows waits for a frame of a size with a colour at a place.
func (v *viewer) shows(width, height, x, y int, want color.RGBA) *media.Frame {
	v.t.Helper()
	size := media.Size{Width: width, Height: height}
	return v.await("frame of "+size.String()+" with the colour", func(f *media.Frame) bool { return f.Size == size && pixel(f, x, y) == want })
}

// staysStill fails if a frame comes in the time of five.
func (v *viewer) staysStill(meanwhile func()) {
	v.t.Helper()
	before := len(v.times.All())
	meanwhile()
	time.Sleep(time.Second / 3)
	if more := len(v.times.All()) - before; more != 0 {
		v.t.Errorf("a still screen gave %d frames", more)
	}
}

func (v *viewer) keptTheRate() {
	v.t.Helper()
	times := v.times.All()
	for i := 1; i < len(times); i++ {
		if gap := times[i].Sub(times[i-1]); gap < time.Second/15 {
			v.t.Errorf("frame %d came %v after the one before", i, gap)
		}
	}
}

func pixel(f *media.Frame, x, y int) color.RGBA {
	p := f.Data[4*(y*f.Width+x):]
	if f.Format == media.BGRX {
		return color.RGBA{p[2], p[1], p[0], 255}
	}
	return color.RGBA{p[0], p[1], p[2], 255}
}
