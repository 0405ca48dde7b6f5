package pipeline

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/mesh"
)

// pipedHost is a host with a receiver, whose camera is a pipe. The second half of each frame comes
// transfer after the first.
func pipedHost(t *testing.T, size media.Size, interval func() time.Duration, transfer time.Duration) *end {
	config := sending(None, media.Size{})
	config.Video = filepath.Join(t.TempDir(), "camera")
	if err := syscall.Mkfifo(config.Video, 0o600); err != nil {
		t.Fatal(err)
	}
	var camera sync.WaitGroup
	t.Cleanup(camera.Wait) // it ends when the call closes the pipe
	host := open(t, config)
	camera.Go(func() {
		pipe, err := os.OpenFile(config.Video, os.O_WRONLY, 0)
		if err != nil {
			t.Error(err)
			return
		}
		defer func() { _ = pipe.Close() }()
		half := strings.Repeat("\x80", size.Pixels()*3/4)
		_, err = fmt.Fprintf(pipe, "YUV4MPEG2 W%d H%d F30:1 C420\n", size.Width, size.Height)
		for due := time.Now(); err == nil; time.Sleep(time.Until(due)) {
			_, _ = pipe.WriteString("FRAME\n" + half) // the next write fails too
			time.Sleep(transfer)
			_, err = pipe.WriteString(half)
			due = due.Add(interval())
		}
	})
	receiver(t, host.host(mesh.Options{}).Invite())
	return host
}

func TestACameraThatHalvesItsRateGivesItsReservationBack(t *testing.T) {
	var fps atomic.Int64
	fps.Store(30)
	host := pipedHost(t, media.Size{Width: 64, Height: 64}, func() time.Duration { return time.Second / time.Duration(fps.Load()) }, 0)
	host.await("30 fps", 0, func(p PeerStats) bool { return p.Send.ReservedFPS > 27 && p.Send.FPS > 27 })
	fps.Store(15)
	host.await("half the reservation", 0, func(p PeerStats) bool { return p.Send.ReservedFPS < 18 && p.Send.Limit == "camera" })
	fps.Store(30)
	host.await("all of it again", 0, func(p PeerStats) bool { return p.Send.ReservedFPS > 27 && p.Send.FPS > 27 })
}

// The rate is low and the picture small, so that the machine's speed does not decide this.
func TestTheTimeThatAFrameSpendsOnUSBIsNoPartOfItsResponse(t *testing.T) {
	const transfer = 95 * time.Millisecond
	host := pipedHost(t, media.Size{Width: 64, Height: 64}, func() time.Duration { return 100 * time.Millisecond }, transfer)
	stats := host.await("pictures", 0, func(p PeerStats) bool { return p.Send.FPS > 5 })
	for _, p := range host.after(stats.Seconds).Processes {
		if p.Name == "packetize 2" {
			if p.Events < 5 || p.ResponseP50 > milliseconds(transfer/2) {
				t.Errorf("got %+v", p)
			}
			return
		}
	}
	t.Error("there is no such process")
}
