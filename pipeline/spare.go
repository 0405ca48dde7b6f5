package pipeline

import (
	"sync"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/vp8"
)

// spare is an encoder that is made ready while nobody is in the call. Starting one takes several
// frame intervals, which a guest would wait for and which no lane can afford.
type spare struct {
	mu      sync.Mutex
	encoder vp8.Encoder
}

// keep is called by a non-real-time process. A failure is left for the first real frame to report.
func (s *spare) keep(size media.Size) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.encoder.Prepare(size)
}

func (s *spare) take() (encoder vp8.Encoder) {
	s.mu.Lock()
	defer s.mu.Unlock()
	encoder, s.encoder = s.encoder, encoder
	return encoder
}

// prepare gives a newcomer's chain its encoder, off the lanes. The chain takes no frame until then.
func (v *videoChain) prepare(k *camera) {
	v.preparing.Go(func() {
		v.encoder = k.spare.take()
		if f, seen := k.feed(), k.seen(); seen {
			_ = v.encoder.Prepare(ladder(f.size, f.rung))
		}
		v.ready.Store(true)
	})
}

func (v *videoChain) close() {
	v.preparing.Wait()
	v.encoder.Close()
}
