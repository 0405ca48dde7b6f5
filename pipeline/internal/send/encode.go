package send

import (
	"sync"
	"sync/atomic"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/sendqueue"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

func (c *chain) encode(event *rbe.Event, frame *media.Frame) {
	defer frame.Release()
	o, encoder := &c.camera.options, c.encoders.current
	o.Events.Trace(stage.EncodeBegan, frame.Captured)
	plan := c.audience.plan(event.Now(), frame.Size, encoder)
	coded := sendqueue.Frame{Settings: encoder.settings, Droppable: plan.Droppable, Captured: frame.Captured}
	var err error
	stage.ChargeThreads(event, encoder.settings.Sliced, func() { coded.Data, coded.Key, err = encoder.Encode(frame, plan) })
	if err != nil {
		o.Events.Fail(err)
		return
	}
	if o.AfterEncode != nil {
		o.AfterEncode(event, frame.Size)
	}
	o.Events.Trace(stage.Encoded, frame.Captured)
	c.packetizePort.Emit(event, coded)
}

// setup is what an encoder is prepared for.
type setup struct {
	settings codec.Settings
	size     media.Size
}

// readyEncoder is an encoder that has been initialised. That takes several frame intervals, which no lane
// can afford. A failure is left for the first real frame to report.
type readyEncoder struct {
	codec.Encoder
	setup
	used bool
}

// encoders gives a track's lane a ready encoder for each setup, and does the slow work off the lane.
type encoders struct {
	codecs    codec.Set
	current   *readyEncoder // nil at first
	preparing bool
	prepared  atomic.Pointer[readyEncoder]
	working   sync.WaitGroup
}

// prepare starts on the encoder that obtain returns.
func (e *encoders) prepare(wanted setup, obtain func(codec.Settings) codec.Encoder) {
	e.preparing = true
	e.working.Go(func() {
		next := &readyEncoder{Encoder: obtain(wanted.settings), setup: wanted}
		_ = next.Prepare(wanted.size)
		e.prepared.Store(next)
	})
}

// use frees the current encoder, and takes next, which may be nil.
func (e *encoders) use(next *readyEncoder) {
	if e.current != nil {
		e.working.Go(e.current.Close)
	}
	e.current = next
}

func (e *encoders) usePrepared() {
	if next := e.prepared.Swap(nil); next != nil {
		e.use(next)
		e.preparing = false
	}
}

// rest frees the encoders. One that is still being prepared is kept for the next frame.
func (e *encoders) rest() {
	e.usePrepared()
	e.use(nil)
}

// sizeFor returns the size of the current encoder, which stands in until one for the wanted setup is
// ready. It is zero while there is none. An encoder with other settings may
// continue a stream but not start one, since the peer may not decode it.
func (e *encoders) sizeFor(wanted setup) media.Size {
	e.usePrepared()
	current := e.current
	if (current == nil || current.setup != wanted) && !e.preparing {
		e.prepare(wanted, e.codecs[wanted.settings.Codec].NewEncoder)
	}
	if current == nil || !current.used && current.settings != wanted.settings {
		return media.Size{}
	}
	current.used = true
	return current.size
}

func (e *encoders) close() {
	e.working.Wait()
	for _, encoder := range []*readyEncoder{e.current, e.prepared.Load()} {
		if encoder != nil {
			encoder.Close()
		}
	}
}

// spare is an encoder that is prepared while nobody is in the call, so that a guest need not wait.
type spare struct {
	codec    codec.Video
	settings codec.Settings // that a guest is most likely to want
	size     media.Size     // that it was last prepared for; belongs to convert
	working  sync.WaitGroup

	mu      sync.Mutex
	encoder codec.Encoder
}

// keep prepares the spare for this size while nobody is in the call. Convert calls it, so it does not wait.
func (s *spare) keep(alone bool, size media.Size) {
	if !alone {
		s.size = media.Size{}
	} else if size != s.size {
		s.size = size
		s.working.Go(func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			_ = s.encoder.Prepare(s.settings.Fit(size))
		})
	}
}

func (s *spare) take(settings codec.Settings) (encoder codec.Encoder) {
	s.mu.Lock()
	defer s.mu.Unlock()
	encoder, s.encoder = s.encoder, s.codec.NewEncoder(settings)
	return encoder
}

func (s *spare) close() {
	s.working.Wait()
	s.encoder.Close()
}
