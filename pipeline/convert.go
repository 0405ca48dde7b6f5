package pipeline

import (
	"cmp"
	"math"
	"sync"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/yuv"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// fastestFeed is the most frames a second that are sent from a file or pipe, unless the user asks for more.
	fastestFeed = 60
	// cameraPause is the gap between frames that is an interruption and not a rate.
	cameraPause = 1500 * time.Millisecond
)

// camera is the convert stage, which all peers share, with the device before it.
type camera struct {
	call      *Call
	source    capture.Video
	raw       *rbe.Buffer[*media.Frame] // the newest wins
	port      *rbe.Port[struct{}]
	converter yuv.Converter
	spare     spare
	complaint time.Time // of the last frame that could not be converted

	mu        sync.Mutex
	size      media.Size
	intervals [16]time.Duration // between the latest frames
	frames    int
	last      time.Time
	userFPS   float64 // set by the keys, or zero
}

func (c *Call) openCamera() error {
	if c.config.Video == None {
		return nil
	}
	want := capture.Mode{Size: cmp.Or(c.config.Size, defaultMode.Size), FPS: cmp.Or(float64(c.config.FPS), defaultMode.FPS)}
	source, err := capture.OpenVideo(c.config.Video, want, c.config.Notice)
	if err != nil {
		return err
	}
	k := &camera{call: c, source: source, raw: rbe.NewBuffer(1, (*media.Frame).Release), port: rbe.NewPort[struct{}](nil), size: want.Size}
	for i := range k.intervals {
		k.intervals[i] = period(want.FPS)
	}
	c.camera = k
	r := &reservation{rate: frameRate(want.FPS), costs: []time.Duration{shortCost}, expect: func() rbe.Rate { return frameRate(k.feed().cameraFPS) }}
	r.specs = func() []rbe.Spec {
		return []rbe.Spec{rbe.Source[struct{}]{Name: "convert", Port: k.port, Program: k.convert, Rate: r.rate, Cost: r.costs[0], Adapt: c.admission.advised(r)}}
	}
	return c.admission.share(r)
}

// deliver takes a frame from the device's goroutine.
func (k *camera) deliver(raw *media.Frame) {
	k.call.trace(Delivered, raw.Captured)
	k.mu.Lock()
	if interval := raw.Captured.Sub(k.last); interval > 0 && interval < cameraPause {
		k.intervals[k.frames%len(k.intervals)] = interval
		k.frames++
	}
	if k.last.IsZero() {
		defer k.call.admission.soon() // the spare encoder can now be made
	}
	k.size, k.last = raw.Size, raw.Captured
	k.mu.Unlock()
	k.raw.Replace(raw)
	k.port.Post(struct{}{})
}

func (k *camera) convert(event *rbe.Event, _ struct{}) {
	raw, _, ok := k.raw.Take()
	if !ok {
		return
	}
	c, members := k.call, *k.call.members.Load()
	if c.cameraOff.Load() || len(members) == 0 && !c.hasWindow() {
		raw.Release()
		return
	}
	picture, err := k.converter.Picture(raw)
	if err != nil {
		// A camera's first frames are often damaged, so only damage that comes later is worth a line.
		if now := event.Now(); now.Sub(c.began) > 2*time.Second && now.Sub(k.complaint) > time.Minute {
			k.complaint = now
			c.config.Notice("Skipped a damaged frame: " + err.Error())
		}
		return
	}
	c.trace(Converted, picture.Captured)
	feed := k.feed()
	for _, m := range members {
		m.video.offer(event.Now(), picture, feed)
	}
	if c.hasWindow() {
		c.screen.Show(selfID, picture.Hold())
	}
	picture.Release()
}

// feed is the camera's present size and rate, within what the user asked for.
func (k *camera) feed() feed {
	k.mu.Lock()
	defer k.mu.Unlock()
	var total time.Duration
	for _, interval := range k.intervals {
		total += interval
	}
	f := feed{size: within(k.size, k.call.config.Size), rung: int(k.call.admission.rung.Load())}
	f.cameraFPS = min(float64(len(k.intervals))/total.Seconds(), 4*fastestFeed)
	f.fps = min(f.cameraFPS, cmp.Or(k.userFPS, float64(k.call.config.FPS), fastestFeed))
	return f
}

// seen reports whether a frame has come, so that the size is known and not only hoped for.
func (k *camera) seen() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return !k.last.IsZero()
}

// within scales a size down, if need be, to have no more pixels than limit. Zero is no limit.
func within(size, limit media.Size) media.Size {
	if limit.Pixels() == 0 || size.Pixels() <= limit.Pixels() {
		return size
	}
	return scaled(size, math.Sqrt(float64(limit.Pixels())/float64(size.Pixels())))
}

func (k *camera) close() error {
	k.spare.encoder.Close()
	return k.source.Close()
}
