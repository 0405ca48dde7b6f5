// Package opus binds libopus for a call's 48 kHz audio.
package opus

/*
#cgo pkg-config: opus
#include <opus.h>

static int set(OpusEncoder *e, int request, opus_int32 value) { return opus_encoder_ctl(e, request, value); }
*/
import "C"

import (
	"errors"
	"fmt"
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	initialRate, minRate, maxRate = 32 * media.Kbps, 6 * media.Kbps, 256 * media.Kbps
	// complexity is on libopus's scale of 0 to 10. The top of it costs twice as much for little gain.
	complexity = 6
	// With an expected loss under minFECLoss percent, libopus leaves out in-band FEC at ordinary rates.
	minFECLoss = 6
)

// Encoder compresses one stream at media.SampleRate, each packet into one RTP payload (RFC 7587). It is not safe
// for concurrent use.
type Encoder struct {
	channels          int
	state             *C.OpusEncoder
	rate, lossPercent C.opus_int32
}

// NewEncoder returns an encoder at 32 kbit/s: with one channel for speech, or two for music. The music encoder is
// CELT-only, looks ahead by 2.5 ms instead of 6.5, and marks every packet as stereo.
func NewEncoder(channels int) (*Encoder, error) {
	if channels != 1 && channels != 2 {
		return nil, fmt.Errorf("opus: cannot carry %d channels", channels)
	}
	var code C.int
	application := [...]C.int{1: C.OPUS_APPLICATION_VOIP, 2: C.OPUS_APPLICATION_RESTRICTED_LOWDELAY}[channels]
	e := &Encoder{channels: channels, state: C.opus_encoder_create(media.SampleRate, C.int(channels), application, &code)}
	if code != C.OPUS_OK {
		return nil, failure("start the encoder", code)
	}
	C.set(e.state, C.OPUS_SET_COMPLEXITY_REQUEST, complexity)
	if channels == 2 {
		C.set(e.state, C.OPUS_SET_FORCE_CHANNELS_REQUEST, 2)
	}
	e.Tune(initialRate, 0)
	return e, nil
}

// Tune sets the bit rate and the expected fraction of packets lost, from 0 to 1. Any loss turns on in-band FEC for
// speech.
func (e *Encoder) Tune(rate media.Bitrate, loss float64) {
	if bits := C.opus_int32(min(max(rate, minRate), maxRate)); bits != e.rate {
		e.rate = bits
		C.set(e.state, C.OPUS_SET_BITRATE_REQUEST, bits)
	}
	percent := C.opus_int32(math.Ceil(100 * min(max(loss, 0), 1)))
	if percent > 0 {
		percent = max(percent, minFECLoss)
	}
	if percent == e.lossPercent || e.channels == 2 {
		return
	}
	e.lossPercent = percent
	// Only SILK carries in-band FEC, so the voice signal type is set along with it.
	signal := C.opus_int32(C.OPUS_AUTO)
	if percent > 0 {
		signal = C.OPUS_SIGNAL_VOICE
	}
	C.set(e.state, C.OPUS_SET_SIGNAL_REQUEST, signal)
	C.set(e.state, C.OPUS_SET_INBAND_FEC_REQUEST, min(percent, 1))
	C.set(e.state, C.OPUS_SET_PACKET_LOSS_PERC_REQUEST, percent)
}

// Encode compresses 2.5, 5, 10, 20, 40, 60, 80, 100 or 120 ms into one packet, and returns its length.
func (e *Encoder) Encode(samples []int16, out []byte) (int, error) {
	if len(samples) == 0 || len(out) == 0 {
		return 0, errors.New("opus: cannot encode with an empty buffer")
	}
	n := C.opus_encode(e.state, (*C.opus_int16)(&samples[0]), C.int(len(samples)/e.channels), (*C.uchar)(&out[0]), C.opus_int32(len(out)))
	if n < 0 {
		return 0, failure("encode", C.int(n))
	}
	return int(n), nil
}

// Close frees the encoder.
func (e *Encoder) Close() {
	C.opus_encoder_destroy(e.state)
	e.state = nil
}

func failure(action string, code C.int) error {
	return fmt.Errorf("opus: cannot %s: %s", action, C.GoString(C.opus_strerror(code)))
}
