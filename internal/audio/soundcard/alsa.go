package soundcard

/*
#cgo pkg-config: alsa
#define _GNU_SOURCE
#include <stdlib.h>
#include <string.h>
#include <alsa/asoundlib.h>

static void say_nothing(const char *file, int line, const char *function, int error, const char *format, ...) {}
static void hush(void) { snd_lib_error_set_handler(say_nothing); }

enum { absent, plain, pipewire };

static int device_kind(const char *name, int playback) {
	snd_pcm_t *pcm;
	snd_output_t *dump;
	if (snd_pcm_open(&pcm, name, playback ? SND_PCM_STREAM_PLAYBACK : SND_PCM_STREAM_CAPTURE, SND_PCM_NONBLOCK) < 0) return absent;
	int kind = plain;
	if (snd_output_buffer_open(&dump) == 0) { // a plug-in gives its name only in the dump
		char *text;
		snd_pcm_dump(pcm, dump);
		size_t length = snd_output_buffer_string(dump, &text);
		if (memmem(text, length, "PipeWire", 8)) kind = pipewire;
		snd_output_close(dump);
	}
	snd_pcm_close(pcm);
	return kind;
}
*/
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/gen2brain/malgo"

	"github.com/confer-rtc/confer/internal/media"
)

// captureBuffer, in frames, is room for samples during a stall. It adds no delay.
const captureBuffer = media.SampleRate / 5

// filters are plug-ins that ALSA lists among its devices.
var filters = []string{"null", "lavrate", "samplerate", "speexrate", "speex", "upmix", "vdownmix", "jack", "oss"}

// silenceALSA keeps ALSA from printing a screenful about each device that it fails to open.
var silenceALSA = sync.OnceFunc(func() { C.hush() })

func deviceKind(name string, d Direction) C.int {
	silenceALSA()
	text := C.CString(name)
	defer C.free(unsafe.Pointer(text))
	return C.device_kind(text, C.int(d))
}

// PlainALSA reports whether the default loudspeaker is ALSA's, with no sound server behind it.
func PlainALSA() bool {
	if server, err := connectPulse(); err == nil {
		server.close()
		return false
	}
	return deviceKind("default", Playback) == C.plain
}

// alsaStream is a device that malgo has opened.
type alsaStream struct {
	context *malgo.AllocatedContext
	device  *malgo.Device
	streamState
}

func (d Direction) kind() malgo.DeviceType {
	return [...]malgo.DeviceType{Capture: malgo.Capture, Playback: malgo.Playback}[d]
}

func connectALSA() (*alsaStream, error) {
	silenceALSA()
	// Left to choose, malgo ends up with a device that records silence and plays to nowhere.
	context, err := malgo.InitContext([]malgo.Backend{malgo.BackendAlsa}, malgo.ContextConfig{}, nil)
	if err != nil {
		return nil, fmt.Errorf("there is no sound system (%w): install PulseAudio, PipeWire or ALSA", err)
	}
	return &alsaStream{context: context}, nil
}

func listALSA(d Direction) ([]media.Device, error) {
	s, err := connectALSA()
	if err != nil {
		return nil, err
	}
	defer s.Close()
	return s.list(d)
}

func (s *alsaStream) list(d Direction) (devices []media.Device, err error) {
	infos, err := s.context.Devices(d.kind())
	for _, info := range infos {
		if name, _, _ := strings.Cut(string(info.ID[:]), "\x00"); !slices.Contains(filters, name) {
			devices = append(devices, media.Device{Name: name, Description: info.Name(), Default: info.IsDefault != 0})
		}
	}
	return devices, err
}

func openALSA(r Request) (Stream, error) {
	s, err := connectALSA()
	if err != nil {
		return nil, err
	}
	if r.Name != "" && !isCard(r.Name) {
		devices, _ := s.list(r.Direction) // a failure leaves no device to match
		found := match(len(devices), func(i int) media.Device { return devices[i] }, r.Name)
		if found < 0 {
			s.Close()
			return nil, ErrUnknown
		}
		r.Name = devices[found].Name
	}
	if deviceKind(cmp.Or(r.Name, "default"), r.Direction) == C.pipewire {
		s.Close()
		return openPipeWire(r)
	}
	if err = s.start(r); err == nil {
		return s, nil
	}
	s.Close()
	switch {
	case errors.Is(err, malgo.ErrBusy):
		err = ErrBusy
	case errors.Is(err, malgo.ErrAccessDenied):
		err = ErrDenied
	}
	return nil, err
}

func (s *alsaStream) start(r Request) (err error) {
	config := malgo.DefaultDeviceConfig(r.Direction.kind())
	side, waiting := &config.Playback, r.Buffer-r.Period
	if r.Direction == Capture {
		side, r.Buffer, waiting = &config.Capture, captureBuffer, 0
	}
	config.SampleRate, config.PeriodSizeInFrames, config.Periods = media.SampleRate, uint32(r.Period), uint32(max(r.Buffer/r.Period, 2))
	config.NoFixedSizedCallback = 1
	config.Resampling.Linear.LpfOrder = 8 // the best, for a device that lacks our rate
	side.Format, side.Channels = malgo.FormatS16, uint32(r.Channels)
	if r.Name != "" {
		var id malgo.DeviceID
		copy(id[:len(id)-1], r.Name)
		side.DeviceID = id.Pointer()
		defer C.free(side.DeviceID)
	}
	s.device, err = malgo.InitDevice(s.context.Context, config, malgo.DeviceCallbacks{
		Data: func(out, in []byte, frames uint32) {
			if r.Direction == Capture {
				out = in
			}
			samples := unsafe.Slice((*int16)(unsafe.Pointer(unsafe.SliceData(out))), len(out)/2)
			r.Samples(samples, len(samples)/int(max(frames, 1)), media.SampleTime(waiting))
		},
		Stop: func() { s.failed.Store(true) },
	})
	if err != nil {
		return err
	}
	if s.channels = r.Channels; r.Direction == Capture {
		s.channels = int(s.device.CaptureChannels())
	}
	return s.device.Start()
}

func (s *alsaStream) Close() {
	if s.device != nil {
		// Uninit alone waits for the next samples, which a lost device never sends.
		_ = s.device.Stop() // fails if the device has gone
		s.device.Uninit()
	}
	_ = s.context.Uninit() // nothing is left to do about a failure
	s.context.Free()
}
