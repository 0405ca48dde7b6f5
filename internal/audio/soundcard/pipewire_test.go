package soundcard

import (
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func TestPipeWiresPlugInIsAwaitedWithoutSpinning(t *testing.T) {
	testenv.StartPipeWire(t)
	for _, direction := range []Direction{Capture, Playback} {
		var frames atomic.Int64
		stream, err := openALSA(Request{
			Direction: direction, Channels: 2, Period: 240, Buffer: 480,
			Samples: func(samples []int16, channels int, _ time.Duration) { frames.Add(int64(len(samples) / channels)) },
		})
		if err != nil {
			t.Fatal(err)
		}
		began, before := time.Now(), processorTime()
		for frames.Load() < media.SampleRate && !stream.Failed() && time.Since(began) < time.Minute {
			time.Sleep(20 * time.Millisecond)
		}
		if used := processorTime() - before; frames.Load() < media.SampleRate || used > time.Since(began)/4 {
			t.Errorf("direction %d: %d frames in %v took %v of the processor", direction, frames.Load(), time.Since(began), used)
		}
		stream.Close()
	}
}
