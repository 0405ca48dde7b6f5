package playout

import (
	"bytes"
	"encoding/binary"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

// counter fills the first silent blocks with zeros, and each later one with its number.
type counter struct {
	silent  int64
	blocks  atomic.Int64
	notices testenv.Log[string]
}

func (c *counter) open(t *testing.T, name string) Speaker {
	s, err := OpenSpeaker(name, func(out []int16, _ time.Time) {
		n := c.blocks.Add(1)
		for i := range out {
			out[i] = int16(max(n-c.silent, 0))
		}
	}, c.notices.Add)
	check(t, err)
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func (c *counter) awaitMore(t *testing.T) {
	goal := c.blocks.Load() + 20
	testenv.Eventually(t, "more sound to be asked for", func() bool { return c.blocks.Load() >= goal })
}

// hear waits until a block arrives at the sound server whole, with the next one after it.
func hear(t *testing.T, pulse *testenv.Pulse) {
	recorder := pulse.Command("timeout", "60", "parec", "-d", testenv.Room+".monitor", "--latency-msec=20", "--format=s16le", "--rate=48000", "--channels=1")
	out, err := recorder.StdoutPipe()
	check(t, err)
	check(t, recorder.Start())
	defer func() {
		_ = recorder.Process.Signal(os.Interrupt)
		_ = recorder.Wait()
	}()
	samples := make([]int16, 4*SpeakerBlock)
	for {
		check(t, binary.Read(out, binary.LittleEndian, samples))
		n := samples[SpeakerBlock] + 1
		if i := slices.Index(samples, n); n > 1 && i > 0 && slices.Index(samples, n+1) == i+SpeakerBlock {
			return
		}
	}
}

func TestWAVFileIsWholeAndKeepsItsSilence(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.wav")
	check(t, os.WriteFile(path, []byte("earlier"), 0o600))
	silent := counter{silent: 1 << 30}
	s := silent.open(t, path)
	silent.awaitMore(t)
	check(t, s.Close())
	awaitNotice(t, &silent.notices, 1, "unchanged")
	if kept, _ := os.ReadFile(path); string(kept) != "earlier" {
		t.Fatalf("silence replaced the earlier file")
	}

	c, start := counter{silent: 10}, time.Now()
	s = c.open(t, path)
	c.awaitMore(t)
	check(t, s.Close())
	if made := time.Duration(c.blocks.Load()-1) * blockTime; made > time.Since(start) {
		t.Errorf("%v of sound was made faster than real time", made)
	}
	var want []byte
	for n := range c.blocks.Load() {
		want = appendSamples(want, slices.Repeat([]int16{int16(max(n-9, 0))}, SpeakerBlock))
	}
	if got := decode(t, path, "s16le"); !bytes.Equal(got, want) {
		t.Errorf("the file holds %d bytes that differ from the %d played", len(got), len(want))
	}
	file, err := os.ReadFile(path)
	check(t, err)
	if riff, data := binary.LittleEndian.Uint32(file[4:]), binary.LittleEndian.Uint32(file[40:]); int(riff) != len(file)-8 || int(data) != len(want) {
		t.Errorf("a file of %d bytes states the sizes %d and %d", len(file), riff, data)
	}
}

func TestWAVFileKeepsTimeThroughAStall(t *testing.T) {
	const stall = maxCatchUp * 5 / 4
	path := filepath.Join(t.TempDir(), "out.wav")
	var blocks atomic.Int64
	s, err := OpenSpeaker(path, func([]int16, time.Time) {
		if blocks.Add(1) == 2 {
			time.Sleep(stall)
		}
	}, nil)
	check(t, err)
	testenv.Eventually(t, "sound after the stall", func() bool { return blocks.Load() > 3 })
	check(t, s.Close())
	data, err := os.ReadFile(path)
	check(t, err)
	if length := media.SampleTime((len(data) - wavHeaderLength) / 2); length < stall {
		t.Errorf("the file lasts %v, with a stall of %v", length, stall)
	}
}

func TestWAVPipeMayOpenLateAndClose(t *testing.T) {
	var c counter
	path := namedPipe(t, "sound")
	s := c.open(t, path)
	c.awaitMore(t)
	pipe, err := os.Open(path)
	check(t, err)
	start := make([]byte, wavHeaderLength+2)
	_, err = io.ReadFull(pipe, start)
	check(t, err)
	if string(start[:8]) != "RIFF\xff\xff\xff\xff" || string(start[wavHeaderLength:]) == "\x00\x00" {
		t.Errorf("the stream starts with %q", start)
	}
	check(t, pipe.Close())
	awaitNotice(t, &c.notices, 1, "has closed it")
	c.awaitMore(t)
	check(t, s.Close())
}

// Tests of the default loudspeaker run in a child, because oto opens it once in a process. The
// child must also print nothing on standard error.
func TestDefaultLoudspeakerVanishesAndReturns(t *testing.T) {
	if inChild() == "" {
		t.Parallel()
		output(t, child(t, "yes"))
		return
	}
	pulse := testenv.StartPulse(t)
	var c counter
	s := c.open(t, "default")
	hear(t, pulse)
	pulse.Stop()
	awaitNotice(t, &c.notices, 1, "has gone")
	c.awaitMore(t)
	check(t, pulse.Start())
	hear(t, pulse)
	awaitNotice(t, &c.notices, 2, "is working")
	check(t, s.Close())
}

func TestDefaultLoudspeakerIsMissingAtFirst(t *testing.T) {
	if inChild() == "" {
		t.Parallel()
		output(t, child(t, "yes"))
		return
	}
	pulse := testenv.StartPulse(t)
	pulse.Stop()
	var c counter
	c.open(t, "default")
	awaitNotice(t, &c.notices, 1, "No loudspeaker")
	c.awaitMore(t)
	check(t, pulse.Start())
	hear(t, pulse)
}

func TestNamedLoudspeaker(t *testing.T) {
	pulse := testenv.StartPulse(t)
	output(t, pulse.Command("pactl", "load-module", "module-null-sink", "sink_name=hall"))
	output(t, pulse.Command("pactl", "set-default-sink", "hall"))
	devices, err := Loudspeakers()
	check(t, err)
	if len(devices) != 2 || devices[0] != (media.Device{Name: testenv.Room, Description: "Room", Default: false}) || !devices[1].Default {
		t.Fatalf("the loudspeakers are %+v", devices)
	}
	for _, name := range []string{devices[0].Name, devices[0].Description} {
		s := new(counter).open(t, name)
		hear(t, pulse)
		check(t, s.Close())
	}
	for _, name := range []string{"attic", filepath.Join(t.TempDir(), "missing", "out.wav"), filepath.Join(t.TempDir(), "out.y4m")} {
		if _, err := OpenSpeaker(name, func([]int16, time.Time) {}, nil); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("opening %s gave %v", name, err)
		}
	}
}

func TestOtoBufferFitsTheDevice(t *testing.T) {
	c, now, held := newOtoSizer(epoch), epoch, 0
	// play has a device take some blocks at a time, and returns the share that it had to go without.
	play := func(take int, d time.Duration) float64 {
		short := 0
		for end := now.Add(d); now.Before(end); now = now.Add(time.Duration(take) * blockTime) {
			short, held = short+max(take-held, 0), max(held-take, 0)
			for ; held < c.blocks; held++ {
				c.observe(now)
			}
		}
		return float64(short) / float64(d/blockTime)
	}
	play(1, time.Second)
	for _, stall := range []time.Duration{100, 10, 40, 15, 5, 60, 20, 10} {
		now = now.Add(stall * msec)
		play(1, sizerInterval)
	}
	if c.blocks != minOtoBlocks {
		t.Errorf("stalls made it %d blocks", c.blocks)
	}
	play(5, 4*time.Second)
	if short := play(5, 10*time.Minute); short > 0.005 || c.blocks > 6 {
		t.Errorf("a device that takes 5 blocks went without %.2f%% and has %d", 100*short, c.blocks)
	}
	if play(1, time.Hour); c.blocks != minOtoBlocks {
		t.Errorf("%d blocks are still held for a device that takes one", c.blocks)
	}
}
