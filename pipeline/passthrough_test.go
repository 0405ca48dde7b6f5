package pipeline

import (
	"context"
	"testing"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
)

// codingCamera gives the pattern as H.264, with a keyframe in every so many frames.
type codingCamera struct {
	capture.Video
	keyEvery int
}

func (c codingCamera) Run(ctx context.Context, deliver func(*media.Frame)) error {
	encoder := h264.Codec{}.NewEncoder(codec.Settings{Profile: codec.High})
	defer encoder.Close()
	var pool media.Pool
	var count int
	return c.Video.Run(ctx, func(picture *media.Frame) {
		defer picture.Release()
		plan := codec.Plan{Quantizer: 22}
		if count++; count%c.keyEvery == 1 {
			plan.Past = codec.Lost
		}
		data, key, err := encoder.Encode(picture, plan)
		if err != nil {
			panic(err)
		}
		f := pool.Frame(media.AnnexB, picture.Size, len(data))
		copy(f.Data, data)
		f.Key, f.Captured = key, picture.Captured
		deliver(f)
	})
}

func codedSource() Config { return codedSourceOf(60) }

func codedSourceOf(keyEvery int) Config {
	config := sending(None, media.Size{})
	config.Experiment.camera = codingCamera{capture.NewPattern(capture.Mode{Size: small, FPS: 30}), keyEvery}
	return config
}

func TestACamerasStreamGoesAsItIsToThoseWhoTakeIt(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host := w.open(codedSource())
		w.runUntil(2300 * ms)
		viewers := w.audience(host, plain, plain)
		w.runUntil(3500 * ms)
		for _, viewer := range viewers {
			if fps, _ := viewer.seen(second / 2); fps < 28 {
				w.t.Errorf("a newcomer got %.0f fps before the camera's keyframe", fps)
			}
		}
		w.runUntil(7 * second)
		for i, viewer := range viewers {
			w.expectLive(host, viewer, i, "H264")
			if _, delay := viewer.seen(2 * second); !host.sent(i).Passthrough || delay > plain.Delay+10*ms || host.encoders() != 0 {
				w.t.Errorf("up to %v late, with %d encoders at work: %+v", delay, host.encoders(), host.sent(i))
			}
		}
		released := w.viewerOf("vp8")
		w.mustJoin(host, released, plain)
		w.runUntil(10 * second)
		if w.expectLive(host, released, 2, "VP8"); !host.sent(0).Passthrough || host.encoders() != 1 {
			w.t.Errorf("%d encoders are at work: %+v", host.encoders(), host.sent(0))
		}
	})
}

// pinched is too slow for the camera's stream from second 4 to second 9.
var pinched = netsim.Link{Delay: 20 * ms, Queue: 30000, Steps: []netsim.Step{
	{Rate: 3 * media.Mbps}, {From: 4 * second, Rate: 120 * media.Kbps}, {From: 9 * second, Rate: 3 * media.Mbps},
}}

func TestAStreamThatOverflowsIsCodedAgainUntilItFits(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host := w.open(codedSource())
		viewer := w.audience(host, pinched)[0]
		w.runUntil(4 * second)
		before := host.sent(0)
		w.runUntil(9 * second)
		if fps, delay := viewer.seen(2 * second); !before.Passthrough || host.sent(0).Passthrough || fps < 20 || delay > 250*ms {
			w.t.Errorf("%.0f fps, up to %v late: %+v, after %+v", fps, delay, host.sent(0), before)
		}
		w.runUntil(24 * second)
		if w.expectLive(host, viewer, 0, "H264"); !host.sent(0).Passthrough {
			w.t.Errorf("it is still coded again: %+v", host.sent(0))
		}
	})
}

func TestWithNoTimeToCodeItAgainAStreamSkipsToItsNextKeyframe(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		cost := 3 * time.Second // 43 ms for the smallest picture
		host, link := w.open(costing(codedSource(), &cost)), pinched
		link.Steps = []netsim.Step{pinched.Steps[0], pinched.Steps[1], {From: 14 * second, Rate: 3 * media.Mbps}}
		viewer := w.audience(host, link)[0]
		w.runUntil(14 * second)
		if fps, _ := viewer.seen(4 * second); fps == 0 || fps > 10 || host.encoders() != 0 {
			w.t.Errorf("%.1f fps, with %d encoders at work: %+v", fps, host.encoders(), host.sent(0))
		}
		w.runUntil(19 * second)
		if w.expectLive(host, viewer, 0, "H264"); !host.sent(0).Passthrough || host.sent(0).Discarded == 0 {
			w.t.Errorf("%+v", host.sent(0))
		}
	})
}

func TestAStreamThatIsNotWhatWasAskedForIsCodedAgain(t *testing.T) {
	for _, c := range []struct {
		change func(*Config)
		width  int
		fps    float64
		said   string
	}{
		{func(c *Config) { c.Orientation.Rotate = 90 }, small.Height, 30, ""},
		{func(c *Config) { c.Size = media.Size{Width: 160, Height: 90} }, 160, 30, ""},
		{func(c *Config) { c.FPS = 10 }, small.Width, 10, ""},
		{func(c *Config) { c.MaxBitrate = 100 * media.Kbps }, small.Width, 30, "above --max-bitrate"},
	} {
		inVirtualTime(t, func(w *world) {
			config := codedSource()
			c.change(&config)
			host := w.open(config)
			viewer := w.audience(host, plain)[0]
			w.runUntil(5 * second)
			fps, _ := viewer.seen(second)
			if got := viewer.stats.Peers[0].Receive; host.sent(0).Passthrough || got.Width != c.width || fps < c.fps-2 || fps > c.fps+2 || host.said(c.said) != (c.said != "") {
				w.t.Errorf("%.0f fps of %+v, and the host said %q", fps, got, host.lines())
			}
		})
	}
}

func TestNothingPassesWhileTheCameraIsOffAndThePictureReturnsAtOnce(t *testing.T) {
	inVirtualTime(t, func(w *world) {
		host := w.open(codedSource())
		viewer := w.audience(host, plain)[0]
		w.runUntil(2500 * ms)
		host.do(control.CameraOff)
		w.runUntil(4300 * ms)
		off, _ := viewer.seen(1700 * ms)
		host.do(control.CameraOn)
		w.runUntil(5 * second)
		if on, _ := viewer.seen(second / 2); off > 0 || on < 28 || len(viewer.lines()) > 0 {
			w.t.Errorf("%.0f fps while off and %.0f after, and it said %q", off, on, viewer.lines())
		}
	})
}

func TestAMediaServerGetsAKeyframeEveryTwoSecondsWhateverTheCameraGives(t *testing.T) {
	for _, c := range []struct {
		source func() Config
		passes bool
	}{
		{func() Config { return sending(None, small) }, false}, {codedSource, true}, {func() Config { return codedSourceOf(150) }, false},
	} {
		inVirtualTime(t, func(w *world) {
			host := w.open(c.source())
			host.codecs.keyInterval = publishedKeyInterval
			w.audience(host, plain)
			w.runUntil(3200 * ms)
			before := host.sent(0).Keyframes
			w.runUntil(9200 * ms)
			if got := host.sent(0); got.Keyframes-before != 3 || got.Passthrough != c.passes {
				w.t.Errorf("%d keyframes in 6 s: %+v", got.Keyframes-before, got)
			}
		})
	}
}
