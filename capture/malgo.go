package capture

/*
#cgo LDFLAGS: -lasound
#include <stdlib.h>
#include <alsa/asoundlib.h>

static void say_nothing(const char *file, int line, const char *function, int error, const char *format, ...) {}
static void silence_alsa(void) { snd_lib_error_set_handler(say_nothing); }
*/
import "C"

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"unsafe"

	"github.com/gen2brain/malgo"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// micPeriod is in samples. A shorter one was no quicker through PulseAudio, and made the
	// server run so often that playback broke up.
	micPeriod = 240
	// micBuffer, in samples, only rides out a stall. It adds no delay.
	micBuffer = media.SampleRate / 5
)

// Each of these follows the microphone's name.
var (
	errNoSuchMic = errors.New(`is neither a file nor a microphone: check the name given to --audio, or choose one from "confer devices"`)
	errMicBusy   = errors.New("is in use by another program: close it, or choose another with --audio")
	errMicDenied = errors.New(`needs a permission that you lack: run "sudo usermod -aG audio $USER" and log in again`)
)

// ALSA prints a screenful when it finds no sound card.
var silenceALSA = sync.OnceFunc(func() { C.silence_alsa() })

// soundDevice is a connection to the sound system, and a recording once it has started.
type soundDevice struct {
	system    *malgo.AllocatedContext
	recording *malgo.Device
}

func connectSound() (*soundDevice, error) {
	silenceALSA()
	// malgo's own list ends with a device that records silence.
	backends := []malgo.Backend{malgo.BackendPulseaudio, malgo.BackendAlsa}
	system, err := malgo.InitContext(backends, malgo.ContextConfig{}, nil)
	if err != nil {
		return nil, fmt.Errorf("there is no sound system (%w): install PulseAudio, PipeWire or ALSA", err)
	}
	return &soundDevice{system: system}, nil
}

func (d *soundDevice) list() (devices []Device, err error) {
	sources, err := d.system.Devices(malgo.Capture)
	for _, source := range sources {
		if name, _, _ := strings.Cut(string(source.ID[:]), "\x00"); name != "null" {
			devices = append(devices, Device{name, source.Name(), source.IsDefault != 0})
		}
	}
	return devices, err
}

// resolve turns a name or a description into a name, or into "" if it is neither.
func (d *soundDevice) resolve(wish string) (name string) {
	if strings.HasPrefix(strings.TrimPrefix(wish, "plug"), "hw:") {
		return wish // ALSA opens these without listing them
	}
	devices, _ := d.list() // then there is none to match
	for _, device := range devices {
		if device.Name == wish || name == "" && strings.EqualFold(device.Description, wish) {
			name = device.Name
		}
	}
	return name
}

// start records from a named device, or from the default if the name is empty.
func (d *soundDevice) start(name string, receive func([]int16)) (err error) {
	config := malgo.DefaultDeviceConfig(malgo.Capture)
	config.SampleRate = media.SampleRate
	config.Capture.Format, config.Capture.Channels = malgo.FormatS16, 1
	config.PeriodSizeInFrames, config.Periods = micPeriod, micBuffer/micPeriod
	config.NoFixedSizedCallback = 1
	config.Resampling.Linear.LpfOrder = 8 // the best, for a bare ALSA device that lacks our rate
	config.Pulse.StreamNameCapture = "Call"
	if name != "" {
		var id malgo.DeviceID
		if copy(id[:len(id)-1], d.resolve(name)) == 0 {
			return errNoSuchMic
		}
		config.Capture.DeviceID = id.Pointer()
		defer C.free(config.Capture.DeviceID)
	}
	d.recording, err = malgo.InitDevice(d.system.Context, config, malgo.DeviceCallbacks{
		Data: func(_, in []byte, samples uint32) {
			receive(unsafe.Slice((*int16)(unsafe.Pointer(unsafe.SliceData(in))), samples))
		},
	})
	if err == nil {
		err = d.recording.Start()
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, malgo.ErrBusy):
		return errMicBusy
	case errors.Is(err, malgo.ErrAccessDenied):
		return errMicDenied
	}
	return fmt.Errorf(`does not record (%w): check that it is plugged in and free, or choose another from "confer devices"`, err)
}

func (d *soundDevice) close() {
	if d.recording != nil {
		// Uninit alone waits for the next samples, which a lost device never sends.
		_ = d.recording.Stop() // fails if the device has gone
		d.recording.Uninit()
	}
	_ = d.system.Uninit() // fails only for a context that was never made
	d.system.Free()
}
