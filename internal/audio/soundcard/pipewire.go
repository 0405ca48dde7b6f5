package soundcard

/*
#include <stdlib.h>
#include <alsa/asoundlib.h>

static int configure(snd_pcm_t *pcm, unsigned rate, unsigned channels, snd_pcm_uframes_t period, snd_pcm_uframes_t buffer) {
	snd_pcm_hw_params_t *p;
	snd_pcm_hw_params_alloca(&p);
	return snd_pcm_hw_params_any(pcm, p) >= 0 && snd_pcm_hw_params_set_access(pcm, p, SND_PCM_ACCESS_RW_INTERLEAVED) >= 0 &&
		snd_pcm_hw_params_set_format(pcm, p, SND_PCM_FORMAT_S16) >= 0 && snd_pcm_hw_params_set_channels(pcm, p, channels) >= 0 &&
		snd_pcm_hw_params_set_rate(pcm, p, rate, 0) >= 0 && snd_pcm_hw_params_set_period_size_near(pcm, p, &period, NULL) >= 0 &&
		snd_pcm_hw_params_set_buffer_size_near(pcm, p, &buffer) >= 0 && snd_pcm_hw_params(pcm, p) >= 0;
}

// transfer returns the frames that it has moved, which may be none, or a negative number if the device is lost.
static long transfer(snd_pcm_t *pcm, int playback, int16_t *samples, unsigned long frames) {
	enum { longest_wait_ms = 100 };
	long result = playback ? snd_pcm_writei(pcm, samples, frames) : snd_pcm_readi(pcm, samples, frames);
	if (result > 0) return result;
	if (result == 0 || result == -EAGAIN) result = snd_pcm_wait(pcm, longest_wait_ms);
	return result < 0 ? snd_pcm_recover(pcm, result, 1) : 0;
}
*/
import "C"

import (
	"cmp"
	"errors"
	"unsafe"

	"github.com/confer-rtc/confer/internal/media"
)

// PipeWire's plug-in takes a whole quantum at once, of up to longestQuantum frames, whatever period was negotiated.
const longestQuantum = 2048

// pipeWireStream is a device of ALSA's plug-in for PipeWire. malgo would spin on it: in PipeWire 0.3.65 its
// descriptor stays ready unless it is asked for again before each wait.
type pipeWireStream struct {
	pcm *C.snd_pcm_t
	streamState
}

func openPipeWire(r Request) (Stream, error) {
	s := &pipeWireStream{streamState: streamState{channels: cmp.Or(r.Channels, 2)}}
	kind, waiting := C.snd_pcm_stream_t(C.SND_PCM_STREAM_CAPTURE), 0
	if r.Buffer = captureBuffer; r.Direction == Playback {
		kind, r.Period, r.Buffer, waiting = C.SND_PCM_STREAM_PLAYBACK, longestQuantum/4, 5*longestQuantum/2, 5*longestQuantum/2
	}
	name := C.CString(cmp.Or(r.Name, "default"))
	defer C.free(unsafe.Pointer(name))
	if C.snd_pcm_open(&s.pcm, name, kind, C.SND_PCM_NONBLOCK) < 0 {
		return nil, errors.New("PipeWire does not answer")
	}
	if C.configure(s.pcm, media.SampleRate, C.uint(s.channels), C.snd_pcm_uframes_t(r.Period), C.snd_pcm_uframes_t(r.Buffer)) == 0 {
		s.Close()
		return nil, errors.New("PipeWire refuses the format")
	}
	s.running.Go(func() {
		defer s.failed.Store(true)
		for samples := make([]int16, r.Period*s.channels); r.Direction == Playback || s.transfer(samples, 0); {
			if r.Samples(samples, s.channels, media.SampleTime(waiting)); r.Direction == Playback && !s.transfer(samples, 1) {
				return
			}
		}
	})
	return s, nil
}

// transfer reports whether it has moved all the samples.
func (s *pipeWireStream) transfer(samples []int16, playback C.int) bool {
	for len(samples) > 0 && !s.closing.Load() {
		moved := C.transfer(s.pcm, playback, (*C.int16_t)(&samples[0]), C.ulong(len(samples)/s.channels))
		if moved < 0 {
			return false
		}
		samples = samples[int(moved)*s.channels:]
	}
	return len(samples) == 0
}

func (s *pipeWireStream) Close() {
	s.stop()
	C.snd_pcm_close(s.pcm)
}
