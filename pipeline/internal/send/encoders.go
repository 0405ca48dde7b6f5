package send

import (
	"sync"
	"sync/atomic"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

// sizedEncoder is one that has been prepared for a size. That takes several frame intervals, which
// no lane can afford. A failure is left for the first real frame to report.
type sizedEncoder struct {
	codec.Encoder
	size media.Size
}

// encoders gives a track's lane a ready encoder for each size, and does the slow work off the lane.
type encoders struct {
	codec     codec.Video
	current   *sizedEncoder // nil at first
	preparing bool
	prepared  atomic.Pointer[sizedEncoder]
	working   sync.WaitGroup
}

// prepare starts on the encoder that obtain returns.
func (e *encoders) prepare(size media.Size, obtain func() codec.Encoder) {
	e.preparing = true
	e.working.Go(func() {
		next := &sizedEncoder{obtain(), size}
		_ = next.Prepare(size)
		e.prepared.Store(next)
	})
}

// use frees the current encoder, and takes next, which may be nil.
func (e *encoders) use(next *sizedEncoder) {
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

// rest frees the encoders. One that is still being prepared is kept for the next picture.
func (e *encoders) rest() {
	e.usePrepared()
	e.use(nil)
}

// sizeFor returns the size of the current encoder, which stays as it was until one for the wanted
// size is ready. It is zero while there is none.
func (e *encoders) sizeFor(wanted media.Size) (size media.Size) {
	e.usePrepared()
	if e.current != nil {
		size = e.current.size
	}
	if size != wanted && !e.preparing {
		e.prepare(wanted, e.codec.NewEncoder)
	}
	return size
}

func (e *encoders) close() {
	e.working.Wait()
	for _, encoder := range []*sizedEncoder{e.current, e.prepared.Load()} {
		if encoder != nil {
			encoder.Close()
		}
	}
}

// spare is an encoder that is prepared while nobody is in the call, so that a guest need not wait.
type spare struct {
	codec   codec.Video
	size    media.Size // that it was last prepared for; belongs to convert
	working sync.WaitGroup

	mu      sync.Mutex
	encoder codec.Encoder
}

// keep is called by convert for each frame, and does not wait.
func (s *spare) keep(alone bool, size media.Size) {
	if !alone {
		s.size = media.Size{}
	} else if size != s.size {
		s.size = size
		s.working.Go(func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			_ = s.encoder.Prepare(size)
		})
	}
}

func (s *spare) take() (encoder codec.Encoder) {
	s.mu.Lock()
	defer s.mu.Unlock()
	encoder, s.encoder = s.encoder, s.codec.NewEncoder()
	return encoder
}

func (s *spare) close() {
	s.working.Wait()
	s.encoder.Close()
}
