package file

import (
	"testing"
	"time"

	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
)

func TestALiveWritersHeadStartIsWorkedOffToTheLastBlock(t *testing.T) {
	pipe := fifo(t)
	r := listen(t, pipe, NoNotice(t))
	const headStart = 2
	file, block := wav(48000, make([]int16, 10*48000)), 2*media.BlockSamples
	for i := 44; i < len(file); i += 2 {
		file[i+1] = 0x20 // too loud to be left out
	}
	out, next := writer(t, pipe), 44+headStart*block
	_, err := out.Write(file[:next])
	Must(t, err)
	r.First(t, 1)
	began := time.Now()
	for written := headStart + 1; next < len(file); written, next = written+1, next+block {
		_, err := out.Write(file[next : next+block])
		Must(t, err)
		time.Sleep(media.BlockTime / 2)
		if len(r.All()) == written && written > int(backlogWindow/media.BlockTime) {
			return
		}
		time.Sleep(time.Until(began.Add(time.Duration(written-headStart) * media.BlockTime)))
	}
	t.Error("no block went on as soon as it was written")
}

func TestOnlyAStandingBacklogIsSkipped(t *testing.T) {
	for name, c := range map[string]struct {
		refill bool
		peak   float32
		left   time.Duration
	}{
		"live writer, pauses":    {true, 0, 0},
		"live writer, no pauses": {true, 0.5, 4 * time.Second},
		"all written at once":    {false, 0, time.Second},
	} {
		drain := backlogDrain{block: media.BlockTime}
		backlog := 4 * time.Second
		for range 300 {
			for backlog -= media.BlockTime; drain.skip(backlog+media.BlockTime, c.peak); {
				backlog -= media.BlockTime
			}
			if c.refill {
				backlog += media.BlockTime
			}
		}
		if backlog != c.left {
			t.Errorf("%s: %v is left, want %v", name, backlog, c.left)
		}
	}
}

func TestAStandingBacklogWithNoPausesIsWorkedOff(t *testing.T) {
	drain := backlogDrain{block: media.BlockTime}
	backlog := 80 * time.Millisecond
	for range 400 {
		if drain.skip(backlog, 0.5) {
			t.Fatal("music was left out")
		}
		backlog = max(backlog-drain.speedUp(), 0)
	}
	if backlog != 0 {
		t.Errorf("%v is left", backlog)
	}
}
