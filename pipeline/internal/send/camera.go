package send

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// fastestFeed is the most frames a second that are sent from a file or pipe, unless the user asks for more.
	fastestFeed = 60
	// cameraPause is the gap between frames that is an interruption and not a rate.
	cameraPause = 1500 * time.Millisecond
)

// frameRates are the steps by which the user lowers and raises the frame rate.
var frameRates = []float64{1, 2, 5, 10, 15, 20, 25, 30, 45, 60}

// CameraOptions say where pictures come from.
type CameraOptions struct {
	// Name is the value of --video.
	Name string
	// Source, if set, is used instead.
	Source capture.Video
	// Want is what a device is asked for, and Most what may be sent. A zero in Most is no limit.
	Want, Most capture.Mode
	// Codecs has no H.264 if that is not to be had or decoded. NamedH264 and QuickH264 are as in ratecontrol.Feed.
	Codecs               codec.Set
	NamedH264, QuickH264 bool
	// SpareCore, if set, reports whether the encoder may take a second one.
	SpareCore   func() bool
	Orientation media.Orientation
	// MaxBitrate is the ceiling for each peer.
	MaxBitrate media.Bitrate
	// PreferDetail gives up frames before pixels.
	PreferDetail bool
	Events       stage.Events
	// AfterEncode, if set, runs as part of each picture's encode.
	AfterEncode func(*rbe.Event, media.Size)
}

// Camera is a source of pictures, with the convert stage that all peers share.
type Camera struct {
	off, givesH264 atomic.Bool
	started        chan struct{} // closed by the first frame

	options   CameraOptions
	source    capture.Video
	admission *admission.Controller
	converter *converter
	tracks    stage.List[*videoTrack]
	spare     spare
	group     atomic.Pointer[group] // nil until the second peer
	starting  sync.Mutex

	mu        sync.Mutex
	size      media.Size
	intervals [16]time.Duration // between the latest frames
	frames    int
	last      time.Time // the capture time of the latest
	userFPS   float64   // set by Step, or zero
}

// OpenCamera opens the source and has convert admitted. Frames flow once Run is called.
func OpenCamera(o CameraOptions, admitter *admission.Controller) (*Camera, error) {
	source := o.Source
	if source == nil {
		var err error
		options := capture.VideoOptions{Want: o.Want, Notice: o.Events.Notice, H264: o.Codecs[media.H264] != nil, PreferH264: o.NamedH264}
		if source, err = options.Open(o.Name); err != nil {
			return nil, err
		}
	}
	k := &Camera{options: o, source: source, admission: admitter, size: o.Orientation.Of(o.Want.Size), started: make(chan struct{})}
	if o.NamedH264 || o.QuickH264 {
		k.spare.form = codec.Form{Codec: media.H264, Profile: codec.High, Sliced: o.QuickH264 && o.SpareCore != nil}
	}
	k.spare.codec = o.Codecs[k.spare.form.Codec]
	k.spare.encoder = k.spare.codec.NewEncoder(k.spare.form)
	for i := range k.intervals {
		k.intervals[i] = ratecontrol.Period(o.Want.FPS)
	}
	k.converter = newConverter(k)
	if err := admitter.AdmitShared(k.converter.reservation); err != nil {
		_ = source.Close() // nothing has been read
		return nil, err
	}
	return k, nil
}

// Run reads the source until it or ctx ends. preview, if set, gets each picture and must release it.
func (k *Camera) Run(ctx context.Context, preview func(*media.Frame)) error {
	k.converter.preview = preview
	return k.source.Run(ctx, k.deliver)
}

// SetOff keeps pictures from every peer and from the preview. A device is closed meanwhile, so that its light goes out.
func (k *Camera) SetOff(off bool) {
	k.off.Store(off)
	if device, ok := k.source.(interface{ SetOff(bool) }); ok {
		device.SetOff(off)
	}
	k.converter.port.Post(struct{}{}) // no frame may come to give the encoders' time back
}

// Off reports what SetOff was last given.
func (k *Camera) Off() bool { return k.off.Load() }

// Started is closed once a frame has come.
func (k *Camera) Started() <-chan struct{} { return k.started }

// GivesH264 reports whether the latest frame came as that.
func (k *Camera) GivesH264() bool { return k.givesH264.Load() }

func (k *Camera) deliver(raw *media.Frame) {
	k.options.Events.Trace(stage.Delivered, raw.Captured)
	k.givesH264.Store(raw.Format == media.AnnexB)
	size := k.converter.yuv.Size(raw)
	k.mu.Lock()
	if k.last.IsZero() {
		close(k.started)
	}
	if interval := raw.Captured.Sub(k.last); interval > 0 && interval < cameraPause {
		k.intervals[k.frames%len(k.intervals)] = interval
		k.frames++
	}
	k.size, k.last = size, raw.Captured
	k.mu.Unlock()
	k.converter.put(raw)
}

// add gives a newcomer who is alone the spare encoder. It is fitted now if a frame has shown the size.
func (k *Camera) add(v *videoTrack) {
	k.mu.Lock()
	seen := !k.last.IsZero()
	k.mu.Unlock()
	if seen && !v.seat.Shared {
		v.chain.encoders.prepare(setup{k.spare.form, k.spare.form.Fit(k.feed().Largest())}, k.spare.take)
	}
	k.tracks.Add(v)
}

// feed is the camera's present size and rate, within what the user asked for.
func (k *Camera) feed() ratecontrol.Feed {
	k.mu.Lock()
	defer k.mu.Unlock()
	var total time.Duration
	for _, interval := range k.intervals {
		total += interval
	}
	f := ratecontrol.Feed{Size: ratecontrol.Within(k.size, k.options.Most.Size), Level: k.admission.Level()}
	f.NamedH264, f.QuickH264 = k.options.NamedH264, k.options.QuickH264
	f.SpareCore = k.options.SpareCore != nil && k.options.SpareCore()
	f.CameraFPS = min(float64(len(k.intervals))/total.Seconds(), 4*fastestFeed)
	f.FPS = min(f.CameraFPS, cmp.Or(k.userFPS, k.options.Most.FPS, fastestFeed))
	return f
}

// Step moves the user's frame rate by one step and returns it. Each track renegotiates with its next frame.
func (k *Camera) Step(up bool) float64 {
	f := k.feed()
	next := f.FPS
	for _, fps := range frameRates {
		if !up && fps < f.FPS*0.95 {
			next = fps
		}
		if up && fps > f.FPS*1.05 {
			next = fps
			break
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.userFPS = next
	return min(next, f.CameraFPS)
}

// Limit is "user" or "camera" while that holds the frame rate down for every peer.
func (k *Camera) Limit() string {
	f := k.feed()
	k.mu.Lock()
	defer k.mu.Unlock()
	switch {
	case k.userFPS > 0 && k.userFPS < 0.95*f.CameraFPS:
		return "user"
	case f.CameraFPS < 0.75*k.options.Want.FPS:
		return "camera"
	}
	return ""
}

// Close comes after the scheduler's.
func (k *Camera) Close() error {
	k.spare.close()
	k.converter.decoder.close()
	if g := k.group.Load(); g != nil {
		g.chain.encoders.close()
	}
	return k.source.Close()
}
