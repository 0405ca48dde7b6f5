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
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// defaultMaxFPS is the most frames a second that are sent from a file or pipe, unless the user asks for more.
	defaultMaxFPS = 60
	// cameraPause is the shortest gap between frames that counts as an interruption, and is left out of the frame rate.
	cameraPause = 1500 * time.Millisecond
)

// frameRates are the steps by which the user lowers and raises the frame rate.
var frameRates = []float64{1, 2, 5, 10, 15, 20, 25, 30, 45, 60}

// CameraOptions describe the video source and the limits on it.
type CameraOptions struct {
	Source capture.Video
	// Off keeps video from every peer and from the preview. Lanes call it.
	Off func() bool
	// Want is what a device is asked for, and Most what may be sent. A zero in Most is no limit.
	Want, Most capture.Mode
	// Codecs lacks H.264 if no library encodes and decodes it. NamedH264 is adapt.Wishes.H264, and FastH264 adapt.Grant.FastH264.
	Codecs              codec.Set
	NamedH264, FastH264 bool
	// SpareCore, if set, reports whether the encoder may use a second core.
	SpareCore   func() bool
	Orientation media.Orientation
	// MaxBitrate is the ceiling for each peer.
	MaxBitrate media.Bitrate
	// PreferDetail gives up frames before pixels.
	PreferDetail bool
	Events       stage.Events
	// AfterEncode, if set, runs as part of each frame's encode.
	AfterEncode func(*rbe.Event, media.Size)
}

// Camera is a video source, with the convert stage that all peers share.
type Camera struct {
	givesH264 atomic.Bool
	started   chan struct{} // closed by the first frame

	options   CameraOptions
	shortage  adapt.Shortage // belongs to admission's review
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

// OpenCamera takes over the source and has convert admitted. Frames flow once Run is called.
func OpenCamera(o CameraOptions, admitter *admission.Controller) (*Camera, error) {
	k := &Camera{options: o, admission: admitter, size: o.Orientation.Of(o.Want.Size), started: make(chan struct{})}
	if o.NamedH264 || o.FastH264 {
		k.spare.settings = codec.Settings{Codec: media.H264, Profile: codec.High, Sliced: o.FastH264 && o.SpareCore != nil}
	}
	k.spare.codec = o.Codecs[k.spare.settings.Codec]
	k.spare.encoder = k.spare.codec.NewEncoder(k.spare.settings)
	for i := range k.intervals {
		k.intervals[i] = adapt.Period(o.Want.FPS)
	}
	k.converter = newConverter(k)
	if err := admitter.AdmitShared(k.converter.reservation); err != nil {
		_ = o.Source.Close() // nothing has been read
		return nil, err
	}
	admitter.OnReview(k.tellOfShortage)
	return k, nil
}

// Run reads the source until it or ctx ends. preview, if set, gets each frame and must release it.
func (k *Camera) Run(ctx context.Context, preview func(*media.Frame)) error {
	k.converter.preview = preview
	return k.options.Source.Run(ctx, k.deliver)
}

// Wake follows a change of Off, so that the encoders give their time back even if no more frames come.
func (k *Camera) Wake() { k.converter.port.Post(struct{}{}) }

// Started is closed once a frame has come.
func (k *Camera) Started() <-chan struct{} { return k.started }

// GivesH264 reports whether the latest frame came as H.264.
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

// add gives a newcomer who is alone the spare encoder. It is prepared now if the frame size is known.
func (k *Camera) add(v *videoTrack) {
	k.mu.Lock()
	seen := !k.last.IsZero()
	k.mu.Unlock()
	if seen && !v.member.Shared {
		v.chain.encoders.prepare(setup{k.spare.settings, k.spare.settings.Fit(k.input().GrantedSize())}, k.spare.take)
	}
	k.tracks.Add(v)
}

// input is what adapt needs to know of the camera, the user and the processor. Each encoder adds the rest.
func (k *Camera) input() adapt.Input {
	k.mu.Lock()
	defer k.mu.Unlock()
	var total time.Duration
	for _, interval := range k.intervals {
		total += interval
	}
	o, cameraFPS := &k.options, min(float64(len(k.intervals))/total.Seconds(), 4*defaultMaxFPS)
	return adapt.Input{
		CameraFPS: cameraFPS,
		Wishes: adapt.Wishes{
			Size: adapt.Within(k.size, o.Most.Size), FPS: min(cameraFPS, cmp.Or(k.userFPS, o.Most.FPS, defaultMaxFPS)),
			PreferDetail: o.PreferDetail, H264: o.NamedH264,
		},
		Grant: adapt.Grant{Step: k.admission.Step(), FastH264: o.FastH264, SpareCore: o.SpareCore != nil && o.SpareCore()},
	}
}

// tellOfShortage runs after each of admission's reviews.
func (k *Camera) tellOfShortage(now time.Time, allowedFPS float64, cost time.Duration) {
	in := k.input()
	in.Grant.FPS = allowedFPS
	if line := k.shortage.Notice(now, in, cost); line != "" {
		k.options.Events.Notice(line)
	}
}

// Step moves the user's frame rate by one step and returns it. Each track renegotiates with its next frame.
func (k *Camera) Step(up bool) float64 {
	in := k.input()
	next := in.Wishes.FPS
	for _, fps := range frameRates {
		if !up && fps < in.Wishes.FPS*0.95 {
			next = fps
		}
		if up && fps > in.Wishes.FPS*1.05 {
			next = fps
			break
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.userFPS = next
	return min(next, in.CameraFPS)
}

// Limit is "user" or "camera" while that holds the frame rate down for every peer.
func (k *Camera) Limit() string {
	in := k.input()
	k.mu.Lock()
	defer k.mu.Unlock()
	switch {
	case k.userFPS > 0 && k.userFPS < 0.95*in.CameraFPS:
		return "user"
	case in.CameraFPS < 0.75*k.options.Want.FPS:
		return "camera"
	}
	return ""
}

// Close must come after the scheduler's.
func (k *Camera) Close() error {
	k.spare.close()
	k.converter.decoder.close()
	if g := k.group.Load(); g != nil {
		g.chain.encoders.close()
	}
	return k.options.Source.Close()
}
