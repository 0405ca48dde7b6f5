// Package voice is the audio processing for a microphone that carries speech: acoustic echo cancellation (AEC),
// noise suppression, residual echo suppression and automatic gain control (AGC). libspeexdsp has the adaptive filter
// and the noise suppression. This package finds the echo's delay and follows the drift between the devices' clocks.
//
// The far end is what the loudspeaker plays, and the near end is someone who speaks into the microphone.
package voice

/*
#cgo pkg-config: speexdsp
#include <speex/speex_echo.h>
#include <speex/speex_preprocess.h>
#include <string.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

// Until an echo is detected, the AEC adapts but its output is not used: near-end speech can make it model a false echo.
static void process(SpeexEchoState *aec, SpeexPreprocessState *preprocessor, int echo, int step,
		int16_t *reference, int16_t *mic, int16_t *residual, int16_t *output) {
#ifdef __SSE__
	// In silence the filters decay into denormal numbers, which are slow on x86. Treat them as zero.
	unsigned mode = _mm_getcsr();
	_mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
#endif
	if (aec) speex_echo_cancellation(aec, mic, reference, residual);
	speex_preprocess_ctl(preprocessor, SPEEX_PREPROCESS_SET_ECHO_STATE, echo ? aec : NULL);
	memcpy(output, echo ? residual : mic, step * sizeof *mic);
	speex_preprocess_run(preprocessor, output);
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
	// The AEC is reset after adding more than it removes for this many blocks, as it does when headphones are
	// plugged in. A little later, the library would print a warning of its own.
	maxDivergedBlocks = 15
)

type block = [media.BlockSamples]int16

// Processor is the audio processor of one microphone. Played and Process may run at once, each on one thread at a time.
type Processor struct {
	aec           *C.SpeexEchoState
	preprocessor  *C.SpeexPreprocessState
	played        *farEnd
	drift         driftTracker
	delay         delayEstimator
	suppressor    residualSuppressor
	farEndStarted bool // the loudspeaker has played something other than silence
	agc           agc
	diverged      int // consecutive blocks that the AEC made louder

	// The current block: the far end, the microphone, the AEC's output and the noise suppressor's. They are allocated
	// separately, because C may not be given memory that holds Go pointers.
	reference, mic, residual, output *block
}

// New returns a processor whose AEC has not adapted yet.
func New() (*Processor, error) {
	c := &Processor{
		aec:          C.speex_echo_state_init(step, tail),
		preprocessor: C.speex_preprocess_state_init(step, media.SampleRate),
		played:       new(farEnd),
		reference:    new(block),
		mic:          new(block),
		residual:     new(block),
		output:       new(block),
	}
	rate := C.int(media.SampleRate)
	failed := C.speex_echo_ctl(c.aec, C.SPEEX_ECHO_SET_SAMPLING_RATE, unsafe.Pointer(&rate))
	for setting, value := range map[C.int]C.int{
		C.SPEEX_PREPROCESS_SET_NOISE_SUPPRESS:       -20, // dB
		C.SPEEX_PREPROCESS_SET_ECHO_SUPPRESS:        -60, // dB, of the residual echo
		C.SPEEX_PREPROCESS_SET_ECHO_SUPPRESS_ACTIVE: -12, // the same in double talk, where more would damage the near end's speech
	} {
		failed |= C.speex_preprocess_ctl(c.preprocessor, setting, unsafe.Pointer(&value))
	}
	if failed != 0 {
		c.Close()
		return nil, errors.New("libspeexdsp refuses its settings: install version 1.2 or later, or use --audio-raw")
	}
	return c, nil
}

// Played records samples that go to the loudspeaker, where the first is expected at heard.
func (c *Processor) Played(samples []int16, heard time.Time) { c.played.add(samples, heard) }

// Process processes the next block in place, and moves its capture time back by the delay that this adds.
func (c *Processor) Process(s *media.AudioBlock) {
	*c.mic, *c.residual = s.Samples, s.Samples
	c.played.read(c.reference, s.Captured, &c.drift, &c.delay)
	var aec *C.SpeexEchoState
	if c.farEndStarted = c.farEndStarted || *c.reference != (block{}); c.farEndStarted {
		aec = c.aec
	}
	for at := 0; at < media.BlockSamples; at += step {
		C.process(aec, c.preprocessor, C.int(c.suppressor.echoPresent), step, from(c.reference, at), from(c.mic, at), from(c.residual, at), from(c.output, at))
	}
	c.drift.observe(c.mic, c.residual)
	if echo, sure := c.delay.observe(c.mic); sure {
		moved, reset := c.drift.align(echo)
		if c.suppressor.found(moved); reset {
			C.speex_echo_state_reset(c.aec)
		}
	}
	micPower := power(c.mic)
	if c.suppressor.observe(c.reference, c.mic, c.residual) {
		c.delay.reset()
	}
	c.resetIfDiverged(micPower, power(c.residual))
	c.agc.apply(c.output, micPower, &c.suppressor)
	s.Samples, s.Captured = *c.output, s.Captured.Add(-media.SampleTime(step))
}

func (c *Processor) resetIfDiverged(before, after float64) {
	if c.diverged++; after < 1.2*before+quietPower {
		c.diverged = 0
	} else if c.diverged == maxDivergedBlocks {
		C.speex_echo_state_reset(c.aec)
		c.diverged = 0
	}
}

func from(b *block, at int) *C.int16_t { return (*C.int16_t)(&b[at]) }

// Close frees the processor. Process must not run at the same time or afterwards.
func (c *Processor) Close() {
	if c.aec != nil {
		C.speex_preprocess_state_destroy(c.preprocessor)
		C.speex_echo_state_destroy(c.aec)
		c.aec, c.preprocessor = nil, nil
	}
}
