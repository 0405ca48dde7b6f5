// Package voice cleans a microphone's sound. It cancels the loudspeaker's echo and suppresses noise
// with libspeexdsp, finds the echo's delay, follows the drift between the two devices' clocks, and evens out loudness.
package voice

/*
#cgo pkg-config: speexdsp
#include <speex/speex_echo.h>
#include <speex/speex_preprocess.h>
#include <string.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

// Without an echo the canceller only listens: speech in the room can teach it one that is not there.
static void clean(SpeexEchoState *canceller, SpeexPreprocessState *polisher, int echo, int step,
		int16_t *reference, int16_t *heard, int16_t *left, int16_t *polished) {
#ifdef __SSE__
	// In silence the filters decay into denormal numbers, which are slow on x86. Treat them as zero.
	unsigned mode = _mm_getcsr();
	_mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
#endif
	if (canceller) speex_echo_cancellation(canceller, heard, reference, left);
	speex_preprocess_ctl(polisher, SPEEX_PREPROCESS_SET_ECHO_STATE, echo ? canceller : NULL);
	memcpy(polished, echo ? left : heard, step * sizeof *left);
	speex_preprocess_run(polisher, polished);
#ifdef __SSE__
	_mm_setcsr(mode);
#endif
}
*/
import "C"

import (
	"errors"
	"time"
	"unsafe"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// step is the samples that the library takes at a time. Its output is one step late, so half
	// a block saves 5 ms of delay, for about half as much work again.
	step = media.BlockSamples / 2
	// tail is the longest reverberation that is cancelled, in samples.
	tail = media.SampleRate * 3 / 10
	// patience is the blocks for which the canceller may add more than it removes, as it does when
	// headphones are plugged in. Left a little longer, the library prints a warning of its own.
	patience = 15
)

type block = [media.BlockSamples]int16

// Cleaner cleans one microphone. Played and Clean may run at once, each on one thread at a time.
type Cleaner struct {
	canceller  *C.SpeexEchoState
	polisher   *C.SpeexPreprocessState
	played     *history
	tracker    tracker
	delay      delayEstimator
	suppressor suppressor
	began      bool // the loudspeaker has made a sound
	leveller   leveller
	harmful    int // blocks in a row that cancelling made louder

	// A block on its way: left is after cancelling, and polished after suppressing.
	// They lie apart from the Cleaner because C sees them.
	reference, heard, left, polished *block
}

// New returns a cleaner that has yet to learn the room.
func New() (*Cleaner, error) {
	c := &Cleaner{
		canceller: C.speex_echo_state_init(step, tail),
		polisher:  C.speex_preprocess_state_init(step, media.SampleRate),
		played:    new(history),
		reference: new(block),
		heard:     new(block),
		left:      new(block),
		polished:  new(block),
	}
	rate := C.int(media.SampleRate)
	failed := C.speex_echo_ctl(c.canceller, C.SPEEX_ECHO_SET_SAMPLING_RATE, unsafe.Pointer(&rate))
	for setting, value := range map[C.int]C.int{
		C.SPEEX_PREPROCESS_SET_NOISE_SUPPRESS:       -20, // dB
		C.SPEEX_PREPROCESS_SET_ECHO_SUPPRESS:        -60, // dB, of what the canceller leaves
		C.SPEEX_PREPROCESS_SET_ECHO_SUPPRESS_ACTIVE: -12, // the same, while someone speaks here: more takes their voice too
	} {
		failed |= C.speex_preprocess_ctl(c.polisher, setting, unsafe.Pointer(&value))
	}
	if failed != 0 {
		c.Close()
		return nil, errors.New("libspeexdsp refuses its settings: install version 1.2 or later, or use --audio-raw")
	}
	return c, nil
}

// Played records samples that go to the loudspeaker, where the first is expected at heard.
func (c *Cleaner) Played(samples []int16, heard time.Time) { c.played.add(samples, heard) }

// Clean cleans the next block in place, and moves its capture time back by the delay that this adds.
func (c *Cleaner) Clean(s *media.Sound) {
	*c.heard, *c.left = s.Samples, s.Samples
	c.played.read(c.reference, s.Captured, &c.tracker, &c.delay)
	var canceller *C.SpeexEchoState
	if c.began = c.began || *c.reference != (block{}); c.began {
		canceller = c.canceller
	}
	for at := 0; at < media.BlockSamples; at += step {
		C.clean(canceller, c.polisher, C.int(c.suppressor.trust), step, from(c.reference, at), from(c.heard, at), from(c.left, at), from(c.polished, at))
	}
	c.tracker.observe(c.heard, c.left)
	if echo, sure := c.delay.observe(c.heard); sure {
		moved, forget := c.tracker.align(echo)
		if c.suppressor.found(moved); forget {
			C.speex_echo_state_reset(c.canceller)
		}
	}
	heard := power(c.heard)
	if c.suppressor.observe(c.reference, c.heard, c.left) {
		c.delay.forget()
	}
	c.forgetIfHarmful(heard, power(c.left))
	c.leveller.apply(c.polished, heard, &c.suppressor)
	s.Samples, s.Captured = *c.polished, s.Captured.Add(-media.SampleTime(step))
}

func (c *Cleaner) forgetIfHarmful(before, after float64) {
	if c.harmful++; after < 1.2*before+quietPower {
		c.harmful = 0
	} else if c.harmful == patience {
		C.speex_echo_state_reset(c.canceller)
		c.harmful = 0
	}
}

func from(b *block, at int) *C.int16_t { return (*C.int16_t)(&b[at]) }

// Close frees the cleaner. Clean must not run at the same time or afterwards.
func (c *Cleaner) Close() {
	if c.canceller != nil {
		C.speex_preprocess_state_destroy(c.polisher)
		C.speex_echo_state_destroy(c.canceller)
		c.canceller, c.polisher = nil, nil
	}
}
