package playout

/*
#include <stdlib.h>
*/
import "C"

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"unsafe"

	"github.com/gen2brain/malgo"

	"github.com/confer-rtc/confer/internal/media"
)

// malgoBlocks is the length of the device's buffer.
const malgoBlocks = 3

// Device is a loudspeaker.
type Device struct {
	// Name is what OpenSpeaker takes.
	Name, Description string
	Default           bool
}

// Loudspeakers lists the devices of the sound server or, with none, of ALSA.
func Loudspeakers() ([]Device, error) {
	d, err := connectMalgo()
	if err != nil {
		return nil, err
	}
	defer d.close()
	return d.list()
}

// malgoDevice is a loudspeaker that was named, or that oto cannot open.
type malgoDevice struct {
	context *malgo.AllocatedContext
	device  *malgo.Device
	pulse   bool
	stopped atomic.Bool
	// rest is the part of block that the device has yet to take.
	block block
	rest  []int16
}

func connectMalgo() (*malgoDevice, error) {
	hushALSA()
	// Left to choose, malgo ends up with a device that plays to nowhere.
	context, err := malgo.InitContext([]malgo.Backend{malgo.BackendPulseaudio}, malgo.ContextConfig{}, nil)
	pulse := err == nil
	if !pulse {
		context, err = malgo.InitContext([]malgo.Backend{malgo.BackendAlsa}, malgo.ContextConfig{}, nil)
	}
	if err != nil {
		return nil, fmt.Errorf("neither PulseAudio nor ALSA can be reached: %w", err)
	}
	return &malgoDevice{context: context, pulse: pulse}, nil
}

func (d *malgoDevice) list() ([]Device, error) {
	infos, err := d.context.Devices(malgo.Playback)
	if err != nil {
		return nil, fmt.Errorf("cannot list the loudspeakers: %w", err)
	}
	var devices []Device
	for _, info := range infos {
		if id, _, _ := bytes.Cut(info.ID[:], []byte{0}); string(id) != "null" {
			devices = append(devices, Device{Name: string(id), Description: info.Name(), Default: info.IsDefault != 0})
		}
	}
	return devices, nil
}

func openMalgo(name string, pull pullFunc) (device, error) {
	d, err := connectMalgo()
	if err != nil {
		return nil, err
	}
	if err := d.start(name, pull); err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

func (d *malgoDevice) start(name string, pull pullFunc) (err error) {
	config := malgo.DefaultDeviceConfig(malgo.Playback)
	config.SampleRate, config.Playback.Format, config.Playback.Channels = media.SampleRate, malgo.FormatS16, 1
	config.PeriodSizeInFrames, config.Periods = SpeakerBlock, malgoBlocks
	if d.pulse { // where malgo makes one period the whole buffer
		config.PeriodSizeInFrames *= malgoBlocks
	}
	config.NoFixedSizedCallback = 1
	config.Pulse.StreamNamePlayback = "Call"
	if name != "default" {
		id, err := d.find(name)
		if err != nil {
			return err
		}
		config.Playback.DeviceID = id.Pointer()
		defer C.free(config.Playback.DeviceID)
	}
	d.device, err = malgo.InitDevice(d.context.Context, config, malgo.DeviceCallbacks{
		Data: func(out, _ []byte, samples uint32) {
			d.play(unsafe.Slice((*int16)(unsafe.Pointer(unsafe.SliceData(out))), samples), pull)
		},
		Stop: func() { d.stopped.Store(true) },
	})
	if err != nil {
		return err
	}
	return d.device.Start()
}

func (d *malgoDevice) play(out []int16, pull pullFunc) {
	for done := 0; done < len(out); {
		if len(d.rest) == 0 {
			d.rest = d.block[:]
			pull(d.rest, (malgoBlocks-1)*blockTime+media.SampleTime(done))
		}
		n := copy(out[done:], d.rest)
		done, d.rest = done+n, d.rest[n:]
	}
}

// find takes a device's name or its description. ALSA also opens names that it does not list, such as hw:1.
func (d *malgoDevice) find(name string) (id malgo.DeviceID, err error) {
	devices, err := d.list()
	if err != nil {
		return id, err
	}
	i := slices.IndexFunc(devices, func(o Device) bool { return o.Name == name })
	if i < 0 {
		i = slices.IndexFunc(devices, func(o Device) bool { return strings.EqualFold(o.Description, name) })
	}
	if i >= 0 {
		name = devices[i].Name
	} else if !strings.HasPrefix(name, "hw:") && !strings.HasPrefix(name, "plughw:") {
		return id, errors.New("there is none of that name")
	}
	copy(id[:len(id)-1], name)
	return id, nil
}

func (d *malgoDevice) failed() bool { return d.stopped.Load() }

func (d *malgoDevice) close() {
	if d.device != nil {
		_ = d.device.Stop() // fails if it is lost. Uninit alone can wait for such a device for ever.
		d.device.Uninit()
	}
	_ = d.context.Uninit() // nothing is left to do about a failure
	d.context.Free()
}
