package record

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/rbe"
)

// stalled returns a recorder whose queue is full behind a write that waits for resume.
func stalled(t *testing.T) (r *Recorder, unwritten *atomic.Int32, resume func()) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	scheduler, err := rbe.New(rbe.Config{})
	if err == nil {
		t.Cleanup(scheduler.Close)
		r = New(false, scheduler, func(err error) { t.Error(err) })
		err = r.Start(t.TempDir())
	}
	if err != nil {
		t.Fatal(err)
	}
	began, disk := make(chan struct{}), make(chan struct{})
	r.post(func() { close(began); <-disk })
	<-began
	unwritten = new(atomic.Int32)
	for r.post(func() { unwritten.Add(-1) }) {
		unwritten.Add(1)
	}
	return r, unwritten, func() { close(disk) }
}

func TestCloseWaitsForASlowDisk(t *testing.T) {
	r, unwritten, resume := stalled(t)
	time.AfterFunc(300*time.Millisecond, resume)
	if err := r.Close(); err != nil || unwritten.Load() != 0 {
		t.Errorf("%d writes were not made: %v", unwritten.Load(), err)
	}
}

func TestAStalledDiskAsksForNoKeyframesAndThenForFew(t *testing.T) {
	r, unwritten, resume := stalled(t)
	var s Stream
	at := time.Now()
	asksIn := func(seconds int) (asks int) {
		for range 25 * seconds {
			at = at.Add(40 * time.Millisecond)
			if r.Video(1, "ann", &s, media.EncodedFrame{Data: []byte{1}, Arrived: at}) {
				asks++
			}
		}
		return asks
	}
	during := asksIn(20)
	for resume(); unwritten.Load() > 0; {
		time.Sleep(time.Millisecond)
	}
	if after := asksIn(3); during != 0 || after != 3 {
		t.Errorf("%d requests in the stall, and %d in three seconds after it", during, after)
	}
}
