package jitter

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	msec      = time.Millisecond
	readSize  = 5 * ms
	amplitude = 8000
	pitch     = 150
)

var epoch = time.Unix(1e9, 0)

// hum has no pauses, so every WSOLA step and every gap shows.
func hum(at int64) int16 { return humPeriod[at%int64(len(humPeriod))] }

var humPeriod = func() (period [media.SampleRate / pitch]int16) {
	for i := range period {
		phase := 2 * math.Pi * float64(i) / float64(len(period))
		period[i] = int16(amplitude * (0.8*math.Sin(phase) + 0.2*math.Sin(2*phase)))
	}
	return period
}()

// call is a sender, a link and a loudspeaker in virtual time.
type call struct {
	t       *testing.T
	buffer  *Buffer
	encoder *opus.Encoder
	random  *rand.Rand
	// length is that of the packets to come, and link gives the delay of each copy that arrives.
	length, channels int64
	link             func(sent time.Duration) []time.Duration
	// edit changes a packet before it is sent.
	edit  func(*media.AudioPacket)
	voice func(at int64) int16
	muted bool
	// burst is how many reads the loudspeaker makes at once.
	burst int

	now                time.Duration
	sequence, captured int64
	flying             []media.AudioPacket
	heard              []int16
	// lags holds, for each read, how long ago its first sample was captured.
	lags []time.Duration
}

func newCall(t *testing.T, seed uint64) *call {
	t.Parallel()
	c := &call{t: t, random: rand.New(rand.NewPCG(seed, 1)), length: 10 * ms, channels: 1, voice: hum, burst: 1, edit: func(*media.AudioPacket) {}}
	c.link = c.path(0, 200*time.Microsecond, 0)
	c.now = time.Duration(c.random.Int64N(int64(5 * msec)))
	var err error
	if c.buffer, err = New(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.buffer.Close)
	if c.encoder, err = opus.NewEncoder(1); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.encoder.Close)
	return c
}

func (c *call) path(delay, jitter time.Duration, loss float64) func(time.Duration) []time.Duration {
	return func(time.Duration) []time.Duration {
		if c.random.Float64() < loss {
			return nil
		}
		return []time.Duration{delay + time.Duration(c.random.Int64N(int64(jitter)+1))}
	}
}

func (c *call) send() {
	samples, data := make([]int16, c.length*c.channels), make([]byte, 1500)
	for i := range samples {
		samples[i] = c.voice(c.captured + int64(i)/c.channels)
	}
	n, err := c.encoder.Encode(samples, data)
	if err != nil {
		c.t.Fatal(err)
	}
	s := media.AudioPacket{Data: data[:n], Sequence: c.sequence, Timestamp: c.captured}
	c.sequence++
	c.edit(&s)
	sent := media.SampleTime(int(c.captured + c.length))
	for _, delay := range c.link(sent) {
		s.Arrived = epoch.Add(sent + delay)
		c.flying = append(c.flying, s)
	}
	slices.SortStableFunc(c.flying, func(a, b media.AudioPacket) int { return a.Arrived.Compare(b.Arrived) })
}

// run goes on for d, and keeps only what was heard in that time.
func (c *call) run(d time.Duration) {
	c.heard, c.lags = nil, nil
	for end := c.now + d; c.now < end; c.now += time.Duration(c.burst) * 5 * msec {
		for ; media.SampleTime(int(c.captured+c.length)) <= c.now; c.captured += c.length {
			if !c.muted {
				c.send()
			}
		}
		now := epoch.Add(c.now)
		for len(c.flying) > 0 && !c.flying[0].Arrived.After(now) {
			c.buffer.Put(c.flying[0])
			c.flying = c.flying[1:]
		}
		for range c.burst {
			playing, _, _ := c.buffer.Position()
			c.lags = append(c.lags, c.now-media.SampleTime(int(playing)))
			var frames [readSize]media.Stereo
			c.buffer.Read(frames[:], now)
			for _, frame := range frames {
				c.heard = append(c.heard, frame[0])
			}
		}
	}
}

func (c *call) wantLag(least, most time.Duration) {
	c.t.Helper()
	lags := slices.Sorted(slices.Values(c.lags))
	if median := lags[len(lags)/2]; median < least || median > most {
		c.t.Errorf("at %v the delay is %v, and should be from %v to %v", c.now, median, least, most)
	}
}

// runWhole goes on for d, in which there must be no concealment, hole or click.
func (c *call) runWhole(d time.Duration) {
	c.t.Helper()
	before := c.buffer.Concealed()
	c.run(d)
	if concealed := c.buffer.Concealed() - before; concealed > 0 {
		c.t.Errorf("%v was concealed before %v", concealed, c.now)
	}
	c.wantNoClick()
	for piece := range slices.Chunk(c.heard, 10*ms) {
		if len(piece) == 10*ms && slices.Max(piece) < amplitude/2 {
			c.t.Fatalf("there is a hole in the sound before %v", c.now)
		}
	}
}

// wantNoClick allows three times the steepest step of the hum itself.
func (c *call) wantNoClick() {
	c.t.Helper()
	limit := 3 * 1.2 * amplitude * 2 * math.Pi * pitch / media.SampleRate
	for i := 1; i < len(c.heard); i++ {
		if step := math.Abs(float64(c.heard[i]) - float64(c.heard[i-1])); step > limit {
			c.t.Fatalf("a click of %v comes %v before %v", step, media.SampleTime(len(c.heard)-i), c.now)
		}
	}
}
