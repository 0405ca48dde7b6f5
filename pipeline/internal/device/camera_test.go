package device

import (
	"context"
	"fmt"
	"image"
	"image/jpeg"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/media"
)

// ipCamera streams pictures of one width, and counts its viewers.
func ipCamera(t *testing.T, width int) (url string, viewers *atomic.Int32) {
	viewers = new(atomic.Int32)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		viewers.Add(1)
		defer viewers.Add(-1)
		w.Header().Set("Content-Type", "multipart/x-mixed-replace; boundary=frame")
		for ; r.Context().Err() == nil; time.Sleep(20 * time.Millisecond) {
			_, _ = fmt.Fprint(w, "\r\n--frame\r\nContent-Type: image/jpeg\r\n\r\n")
			_ = jpeg.Encode(w, image.NewYCbCr(image.Rect(0, 0, width, 48), image.YCbCrSubsampleRatio420), nil)
			w.(http.Flusher).Flush()
		}
	}))
	t.Cleanup(server.Close)
	return server.URL, viewers
}

func TestCameraChangesStaysOffAndFallsBack(t *testing.T) {
	front, atFront := ipCamera(t, 64)
	back, atBack := ipCamera(t, 96)
	var off atomic.Bool
	c, err := OpenCamera(front, capture.VideoOptions{Notice: func(string) {}}, off.Load, func(err error, _ bool) { t.Errorf("a source ended: %v", err) })
	if err != nil {
		t.Fatal(err)
	}
	var width atomic.Int32
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { _ = c.Run(ctx, func(f *media.Frame) { width.Store(int32(f.Width)); f.Release() }) })
	expect := func(pictures, front, back int32) {
		t.Helper()
		width.Store(0)
		for limit := time.Now().Add(time.Minute); width.Load() != pictures || atFront.Load() != front || atBack.Load() != back; time.Sleep(time.Millisecond) {
			if time.Now().After(limit) {
				t.Fatalf("pictures are %d wide, with %d and %d connections", width.Load(), atFront.Load(), atBack.Load())
			}
		}
	}
	use := func(name, failure string) {
		t.Helper()
		if err := c.Use(name); (err == nil) != (failure == "") || err != nil && !strings.Contains(err.Error(), failure) {
			t.Errorf("%s gave %v", name, err)
		}
	}
	expect(64, 1, 0)
	use(back, "")
	expect(96, 0, 1)
	use("/no/such.y4m", "/no/such.y4m")
	expect(96, 0, 1)

	off.Store(true)
	c.ApplyOff()
	unseen := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a camera that is off was asked") }))
	defer unseen.Close()
	use(unseen.URL, "")
	use("/dev/video99", "there is no camera at")
	use(front, "")
	expect(0, 0, 0)
	off.Store(false)
	c.ApplyOff()
	expect(64, 1, 0)

	stop()
	running.Wait()
	if err := c.Close(); err != nil {
		t.Error(err)
	}
	use(back, "the call is over")
	expect(0, 0, 0)
}
