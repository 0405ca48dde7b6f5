// Package soundcard finds and opens microphones and loudspeakers through malgo: those of PulseAudio
// or PipeWire where one runs, and otherwise ALSA's.
package soundcard

/*
#cgo pkg-config: alsa
#include <stdlib.h>
#include <alsa/asoundlib.h>

static void say_nothing(const char *file, int line, const char *function, int error, const char *format, ...) {}
static void hush(void) { snd_lib_error_set_handler(say_nothing); }
*/
import "C"

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/gen2brain/malgo"

	"github.com/confer-rtc/confer/internal/media"
)

// ErrUnknown means that no device has the name or description that was asked for.
var ErrUnknown = errors.New("there is none of that name")

// filters are plug-ins that ALSA lists among its devices.
var filters = []string{"null", "lavrate", "samplerate", "speexrate", "speex", "upmix", "vdownmix", "jack", "oss"}

// HushALSA keeps ALSA from printing a screenful about each device that it fails to open.
var HushALSA = sync.OnceFunc(func() { C.hush() })

// Card is a connection to the sound system for one direction, and a stream once it has started.
type Card struct {
	// Pulse is false on bare ALSA.
	Pulse bool

	kind    malgo.DeviceType
	context *malgo.AllocatedContext
	stream  *malgo.Device
}

// Connect reaches the sound system. The caller must call Close.
func Connect(kind malgo.DeviceType) (*Card, error) {
	HushALSA()
	var err error
	// Left to choose, malgo ends up with a device that records silence and plays to nowhere.
	for _, backend := range []malgo.Backend{malgo.BackendPulseaudio, malgo.BackendAlsa} {
		c := &Card{Pulse: backend == malgo.BackendPulseaudio, kind: kind}
		if c.context, err = malgo.InitContext([]malgo.Backend{backend}, malgo.ContextConfig{}, nil); err == nil {
			return c, nil
		}
	}
	return nil, fmt.Errorf("there is no sound system (%w): install PulseAudio, PipeWire or ALSA", err)
}

// List returns the devices of one direction.
func List(kind malgo.DeviceType) ([]media.Device, error) {
	c, err := Connect(kind)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	return c.list()
}

func (c *Card) list() (devices []media.Device, err error) {
	infos, err := c.context.Devices(c.kind)
	for _, info := range infos {
		if name, _, _ := strings.Cut(string(info.ID[:]), "\x00"); !slices.Contains(filters, name) {
			devices = append(devices, media.Device{Name: name, Description: info.Name(), Default: info.IsDefault != 0})
		}
	}
	return devices, err
}

// resolve turns a name or a description into a name, or into "" if it is neither.
func (c *Card) resolve(wish string) (name string) {
	if strings.HasPrefix(strings.TrimPrefix(wish, "plug"), "hw:") {
		return wish // ALSA opens these without listing them
	}
	devices, _ := c.list() // then there is none to match
	for _, device := range devices {
		if device.Name == wish || name == "" && strings.EqualFold(device.Description, wish) {
			name = device.Name
		}
	}
	return name
}

// Stream describes what to record or play.
type Stream struct {
	// Name is a device's name or description. Empty is the default device.
	Name string
	// The device's buffer is Periods times Period samples.
	Period, Periods uint32
	// Samples gets what was recorded, or fills what is to be played.
	Samples func([]int16)
	// Stopped, if set, is called when the stream ends.
	Stopped func()
}

// Start opens a device in the call's format.
func (c *Card) Start(s Stream) (err error) {
	config := malgo.DefaultDeviceConfig(c.kind)
	config.SampleRate, config.PeriodSizeInFrames, config.Periods = media.SampleRate, s.Period, s.Periods
	config.NoFixedSizedCallback = 1
	config.Resampling.Linear.LpfOrder = 8 // the best, for a bare ALSA device that lacks our rate
	config.Pulse.StreamNameCapture, config.Pulse.StreamNamePlayback = "Call", "Call"
	side := &config.Playback
	if c.kind == malgo.Capture {
		side = &config.Capture
	}
	side.Format, side.Channels = malgo.FormatS16, 1
	if s.Name != "" {
		var id malgo.DeviceID
		if copy(id[:len(id)-1], c.resolve(s.Name)) == 0 {
			return ErrUnknown
		}
		side.DeviceID = id.Pointer()
		defer C.free(side.DeviceID)
	}
	c.stream, err = malgo.InitDevice(c.context.Context, config, malgo.DeviceCallbacks{
		Data: func(out, in []byte, samples uint32) {
			if c.kind == malgo.Capture {
				out = in
			}
			s.Samples(unsafe.Slice((*int16)(unsafe.Pointer(unsafe.SliceData(out))), samples))
		},
		Stop: s.Stopped,
	})
	if err != nil {
		return err
	}
	return c.stream.Start()
}

// Close ends the stream and the connection.
func (c *Card) Close() {
	if c.stream != nil {
		// Uninit alone waits for the next samples, which a lost device never sends.
		_ = c.stream.Stop() // fails if the device has gone
		c.stream.Uninit()
	}
	_ = c.context.Uninit() // nothing is left to do about a failure
	c.context.Free()
}
