package jitter

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
)

func seeds(t *testing.T, test func(*call)) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { test(newCall(t, seed)) })
	}
}

func TestCleanLinkWaitsLittleBeyondThePacket(t *testing.T) {
	seeds(t, func(c *call) {
		c.run(300 * msec)
		c.runWhole(3 * time.Second)
		c.wantLag(10*msec, 19500*time.Microsecond)
		if d := c.buffer.Delay(); d < msec || d > 10*msec {
			c.t.Errorf("the reported wait is %v", d)
		}
	})
}

func TestDelayGrowsWithJitterAndIsGivenBack(t *testing.T) {
	seeds(t, func(c *call) {
		c.run(time.Second)
		c.link = c.path(0, 60*msec, 0) // reorders as well
		c.run(time.Second)
		before := c.buffer.Concealed()
		c.run(3 * time.Second)
		c.wantLag(60*msec, 82*msec)
		if concealed := c.buffer.Concealed() - before; concealed > 30*msec {
			c.t.Errorf("%v was concealed after the delay had time to grow", concealed)
		}
		c.link = c.path(0, 0, 0)
		c.run(100 * msec)
		c.runWhole(4 * time.Second)
		c.runWhole(time.Second)
		c.wantLag(10*msec, 24*msec)
	})
}

func TestBacklogOfAStallIsDropped(t *testing.T) {
	for _, stall := range []time.Duration{100 * msec, 600 * msec, 7 * time.Second} {
		t.Run(stall.String(), func(t *testing.T) {
			c := newCall(t, 1)
			c.run(2 * time.Second)
			end := c.now + stall
			c.link = func(sent time.Duration) []time.Duration { return []time.Duration{max(0, end-sent)} }
			c.run(stall + 600*msec)
			c.runWhole(200 * msec)
			c.wantLag(10*msec, 25*msec)
		})
	}
}

func TestLateSoundIsConcealedInPlace(t *testing.T) {
	for _, length := range []int64{10 * ms, 20 * ms} {
		t.Run(fmt.Sprint(length/ms), func(t *testing.T) {
			c := newCall(t, 1)
			c.length = length
			c.run(2 * time.Second)
			before, end := c.lags[len(c.lags)-1], c.now+65*msec
			c.link = func(sent time.Duration) []time.Duration { return []time.Duration{max(0, end-sent)} }
			c.run(time.Second)
			// A packet that is only partly late is played whole.
			if least, most := slices.Min(c.lags), slices.Max(c.lags); least < before-3*msec || most > before+3*msec+media.SampleTime(int(length-plcStep)) {
				t.Errorf("a delay of %v moved between %v and %v", before, least, most)
			}
		})
	}
}

func TestDelayStaysSteadyOnALinkThatIsOftenHeld(t *testing.T) {
	seeds(t, func(c *call) {
		var from, until time.Duration
		c.link = func(sent time.Duration) []time.Duration {
			for until <= sent {
				from = until + time.Duration(c.random.ExpFloat64()*float64(120*msec))
				until = from + time.Duration(c.random.ExpFloat64()*float64(25*msec))
			}
			if sent < from {
				return []time.Duration{0}
			}
			return []time.Duration{until - sent}
		}
		c.run(4 * time.Second)
		before, moved := c.buffer.Concealed(), 0
		for range 20 {
			if c.run(time.Second); slices.Max(c.lags)-slices.Min(c.lags) > 3*msec {
				moved++
			}
		}
		if concealed := c.buffer.Concealed() - before; moved > 5 || concealed > 700*msec {
			c.t.Errorf("the delay moved in %d of 20 seconds, and %v was concealed", moved, concealed)
		}
		c.wantLag(40*msec, 130*msec)
	})
}

func TestAWaitThatIsHalfNeededIsGivenBack(t *testing.T) {
	c := newCall(t, 1)
	c.link = c.path(0, 80*msec, 0)
	c.run(4 * time.Second)
	c.link = c.path(0, 40*msec, 0)
	c.run(15 * time.Second)
	c.run(time.Second)
	c.wantLag(45*msec, 62*msec)
}

func TestPathChangesItsDelay(t *testing.T) {
	c := newCall(t, 1)
	c.run(time.Second)
	c.link = c.path(200*msec, 0, 0)
	c.run(time.Second)
	c.runWhole(4 * time.Second)
	c.wantLag(210*msec, 224*msec)
	c.link = c.path(0, 0, 0)
	c.run(2 * time.Second)
	c.runWhole(time.Second)
	c.wantLag(10*msec, 24*msec)
}

func TestLoudspeakerStallsOrReadsInBursts(t *testing.T) {
	c := newCall(t, 1)
	c.run(2 * time.Second)
	c.now += 400 * msec
	c.run(700 * msec)
	c.runWhole(300 * msec)
	c.wantLag(10*msec, 24*msec)
	c.burst = 4
	c.run(time.Second)
	c.runWhole(2 * time.Second)
	c.wantLag(10*msec, 35*msec)
}

func TestLossyLinkWithJitter(t *testing.T) {
	seeds(t, func(c *call) {
		c.encoder.Tune(32*media.Kbps, 0.03)
		path, lost := c.path(25*msec, 25*msec, 0.03), time.Duration(0)
		c.link = func(sent time.Duration) []time.Duration {
			delays := path(sent)
			if delays == nil {
				lost += 10 * msec
			}
			return delays
		}
		c.run(time.Second)
		c.run(8 * time.Second)
		c.wantLag(55*msec, 72*msec)
		if concealed := c.buffer.Concealed(); concealed > lost+90*msec {
			c.t.Errorf("%v was concealed, where %v was lost", concealed, lost)
		}
	})
}

func TestCorrectionReplacesConcealment(t *testing.T) {
	c := newCall(t, 1)
	c.length = 20 * ms
	c.voice = func(at int64) int16 { // only what swells like speech gets a copy
		return int16(float64(hum(at)) * (0.55 + 0.45*math.Sin(float64(at)/(40*ms))))
	}
	c.encoder.Tune(40*media.Kbps, 0.1)
	c.link = func(time.Duration) []time.Duration {
		if c.sequence%5 == 0 {
			return nil
		}
		return []time.Duration{0}
	}
	c.run(time.Second)
	var copied, uncopied time.Duration
	c.edit = func(s *media.AudioPacket) {
		if about, _ := opus.Inspect(s.Data); s.Sequence%5 == 0 && about.HasFEC {
			copied += 20 * msec
		} else if s.Sequence%5 == 0 {
			uncopied += 20 * msec
		}
	}
	before := c.buffer.Concealed()
	c.run(4 * time.Second)
	if concealed := c.buffer.Concealed() - before; copied < 200*msec || concealed > uncopied+20*msec {
		t.Errorf("%v was concealed, where %v was lost with a copy and %v without", concealed, copied, uncopied)
	}
	c.wantLag(40*msec, 50*msec)
}

func TestLossIsConcealedInPlace(t *testing.T) {
	c := newCall(t, 1)
	c.run(time.Second)
	c.muted, c.sequence = true, c.sequence+2
	c.run(20 * msec)
	c.muted = false
	c.run(100 * msec)
	c.wantNoClick()
	c.wantLag(10*msec, 20*msec)
	if concealed := c.buffer.Concealed(); concealed != 20*msec {
		t.Errorf("%v was concealed", concealed)
	}
}

func TestAStalledLoudspeakerLeavesNoDelayBehind(t *testing.T) {
	c := newCall(t, 1)
	c.run(time.Second)
	for _, stall := range []time.Duration{300 * msec, 3 * time.Second, 16 * time.Second} {
		c.now += stall
		c.run(300 * msec)
		c.run(200 * msec)
		c.wantLag(10*msec, 30*msec)
		c.run(4 * time.Second)
		c.runWhole(time.Second)
		if delay := c.buffer.Delay(); delay > 10*msec {
			t.Errorf("after a stall of %v packets wait %v", stall, delay)
		}
	}
}

func TestPacketLengthChanges(t *testing.T) {
	c := newCall(t, 1)
	c.encoder.Tune(96*media.Kbps, 0)
	for _, length := range []int64{20 * ms, 120 * ms, opus.Step, 60 * ms, 5 * ms, 40 * ms, 10 * ms} {
		c.length = length
		c.run(1500 * msec)
		c.runWhole(time.Second)
		packet := media.SampleTime(int(length))
		c.wantLag(packet, packet+14*msec)
	}
}

func TestPauseIsSilentAndAddsNoDelay(t *testing.T) {
	c := newCall(t, 1)
	c.run(time.Second)
	for _, pause := range []time.Duration{400 * msec, 15 * time.Second} {
		c.muted = true
		c.run(150 * msec)
		c.wantNoClick()
		c.run(pause - 150*msec)
		if slices.Max(c.heard) != 0 {
			t.Error("a pause is not silent")
		}
		c.muted = false
		c.run(60 * msec)
		c.wantNoClick()
		c.runWhole(500 * msec)
		c.wantLag(10*msec, 20*msec)
	}
	if concealed := c.buffer.Concealed(); concealed != 0 {
		t.Errorf("%v of the pauses counts as concealed", concealed)
	}
}

func TestDiscontinuousTransmission(t *testing.T) {
	c := newCall(t, 1)
	c.length = 20 * ms
	c.run(time.Second)
	c.voice = func(int64) int16 { return 0 }
	c.run(200 * msec)
	c.edit = func(s *media.AudioPacket) { s.Data = []byte{s.Data[0] &^ 3} }
	for range 10 {
		c.muted = false
		c.run(20 * msec)
		c.muted = true
		c.run(380 * msec)
	}
	c.muted, c.voice, c.edit = false, hum, func(*media.AudioPacket) {}
	c.run(100 * msec)
	c.runWhole(time.Second)
	c.wantLag(20*msec, 30*msec)
	if concealed := c.buffer.Concealed(); concealed != 0 {
		t.Errorf("%v of the pauses counts as concealed", concealed)
	}
}

func TestOddButWholeStreams(t *testing.T) {
	for name, setUp := range map[string]func(*call){
		"late duplicates": func(c *call) {
			c.link = func(time.Duration) []time.Duration { return []time.Duration{0, 0, 10 * msec, 300 * msec} }
		},
		"uneven timestamps": func(c *call) {
			c.edit = func(s *media.AudioPacket) { s.Timestamp += c.random.Int64N(8*ms) - 4*ms }
		},
		"padding between packets": func(c *call) {
			c.edit = func(*media.AudioPacket) { c.sequence += c.random.Int64N(2) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCall(t, 1)
			setUp(c)
			c.run(500 * msec)
			c.runWhole(3 * time.Second)
			c.wantLag(6*msec, 24*msec)
		})
	}
}

func TestStreamStartsAfresh(t *testing.T) {
	for _, jump := range [][2]int64{{-100, -48000}, {-50, 1e9}, {30000, -1e9}, {5, -96000}, {5, 96000}} {
		t.Run(fmt.Sprint(jump), func(t *testing.T) {
			c := newCall(t, 1)
			c.run(time.Second)
			c.edit = func(s *media.AudioPacket) { s.Sequence, s.Timestamp = s.Sequence+jump[0], s.Timestamp+jump[1] }
			c.run(700 * msec)
			c.runWhole(time.Second)
			if d := c.buffer.Delay(); d > 20*msec {
				t.Errorf("packets wait %v", d)
			}
		})
	}
}

func TestClocksDiffer(t *testing.T) {
	for _, ppm := range []time.Duration{-500, 500} {
		t.Run(fmt.Sprint("a minute at ", int(ppm)), func(t *testing.T) { drift(t, ppm, 20*ms, readSize, time.Minute) })
		// Longer packets and reads keep this affordable under the race detector.
		t.Run(fmt.Sprint("a quarter of an hour at ", int(ppm)), func(t *testing.T) { drift(t, ppm, 60*ms, 30*ms, 15*time.Minute) })
	}
}

func drift(t *testing.T, ppm time.Duration, length int64, read int, span time.Duration) {
	c := newCall(t, 1)
	// The hum repeats within a packet, so a few packets in a loop save the encoding.
	c.length = length
	c.encoder.Tune(8*media.Kbps, 0)
	for ; len(c.flying) < 20; c.captured += length {
		c.send()
	}
	loop, interval := c.flying[10:], media.SampleTime(int(length))*(1e6+ppm)/1e6
	out, step, sent := make([]media.Stereo, read), media.SampleTime(read), int64(0)
	for now := time.Duration(0); now < span; now += step {
		if due := time.Duration(sent) * interval; due <= now {
			c.buffer.Put(media.AudioPacket{Data: loop[sent%10].Data, Sequence: sent, Timestamp: sent * length, Arrived: epoch.Add(due)})
			sent++
		}
		c.buffer.Read(out, epoch.Add(now))
		if c.buffer.Concealed() > 0 || c.buffer.Delay() > step+10*msec {
			t.Fatalf("after %v, packets wait %v and %v is concealed", now, c.buffer.Delay(), c.buffer.Concealed())
		}
	}
}

func TestSteadyPlayoutDoesNotAllocate(t *testing.T) {
	b, err := New()
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	s, out := media.AudioPacket{Data: []byte{0xF0, 0xFF, 0xFE}, Arrived: epoch}, make([]media.Stereo, 10*ms)
	second := func() {
		for range 100 {
			b.Put(s)
			b.Read(out, s.Arrived)
			s.Sequence, s.Timestamp, s.Arrived = s.Sequence+1, s.Timestamp+10*ms, s.Arrived.Add(10*msec)
		}
	}
	if n := testing.AllocsPerRun(10, second); n > 0 {
		t.Errorf("a second of sound makes %v allocations", n)
	}
}

// FuzzBuffer takes each four bytes as a packet's steps in sequence and time, its first byte, and reads to follow.
func FuzzBuffer(f *testing.F) {
	f.Add([]byte{1, 4, 0xF0, 2, 1, 4, 0xF0, 2, 3, 100, 0x48, 9, 0xFF, 0x80, 0x19, 0, 1, 0, 0xE0, 30})
	f.Add([]byte{0x80, 0x7F, 0x1B, 0, 0x7F, 0x80, 0x08, 31, 2, 8, 0x08, 0, 2, 16, 0x08, 31})
	f.Fuzz(func(t *testing.T, script []byte) {
		b, err := New()
		if err != nil {
			t.Fatal(err)
		}
		defer b.Close()
		s, out := media.AudioPacket{Arrived: epoch}, make([]media.Stereo, readSize)
		for ; len(script) >= 4; script = script[4:] {
			s.Sequence, s.Timestamp = s.Sequence+int64(int8(script[0])), s.Timestamp+119*int64(int8(script[1]))
			s.Data = script[2:]
			b.Put(s)
			for range script[3] % 32 {
				s.Arrived = s.Arrived.Add(5 * msec)
				b.Read(out, s.Arrived)
			}
			if len(b.queue.packets) > queueLength || b.wsola.ahead() > 2*opus.MaxSamples {
				t.Fatalf("%d packets and %d samples wait", len(b.queue.packets), b.wsola.ahead())
			}
		}
	})
}
