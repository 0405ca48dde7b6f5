package soundcard

/*
#cgo LDFLAGS: -ldl
#include <stdlib.h>
#include "pulse.h"
*/
import "C"

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/confer-rtc/confer/internal/media"
)

var (
	loadPulse   = sync.OnceValue(func() bool { return C.pulse_load() != 0 })
	errNoServer = errors.New("the sound server does not answer")
)

// pulseServer is a connection to PulseAudio, or to PipeWire's PulseAudio server.
type pulseServer struct{ c *C.pulse }

type pulseDevice struct {
	media.Device
	c *C.pulse_device // valid until the next list
}

// isMonitor reports whether it is a source that carries what a loudspeaker plays.
func (d pulseDevice) isMonitor() bool { return d.c.monitor != 0 }

func connectPulse() (pulseServer, error) {
	if !loadPulse() {
		return pulseServer{}, errNoServer
	}
	s := pulseServer{(*C.pulse)(C.calloc(1, C.sizeof_pulse))}
	if C.pulse_connect(s.c) == 0 {
		s.close()
		return pulseServer{}, errNoServer
	}
	return s, nil
}

func (s pulseServer) close() { C.pulse_close(s.c) }

// list sets Default on the device that an empty name opens.
func (s pulseServer) list(d Direction) (devices []pulseDevice, err error) {
	if C.pulse_list(s.c, C.int(d)) == 0 {
		return nil, errNoServer
	}
	found := unsafe.Slice(s.c.devices, s.c.count)
	for i := range found {
		c := &found[i]
		devices = append(devices, pulseDevice{media.Device{Name: C.GoString(&c.name[0]), Description: C.GoString(&c.description[0])}, c})
	}
	// With no microphone the server's default is a monitor, which carries all that the machine plays.
	named, serverDefault := os.Getenv([...]string{Capture: "PULSE_SOURCE", Playback: "PULSE_SINK"}[d]), C.GoString(&s.c.default_name[0])
	for _, wanted := range []func(pulseDevice) bool{
		func(d pulseDevice) bool { return d.Name == named },
		func(d pulseDevice) bool { return !d.isMonitor() && d.Name == serverDefault },
		func(d pulseDevice) bool { return !d.isMonitor() },
	} {
		if i := slices.IndexFunc(devices, wanted); i >= 0 {
			devices[i].Default = true
			break
		}
	}
	return devices, nil
}

// find takes an empty name for the default.
func (s pulseServer) find(d Direction, name string) (pulseDevice, error) {
	devices, err := s.list(d)
	found := slices.IndexFunc(devices, func(d pulseDevice) bool { return d.Default })
	if name != "" {
		found = match(len(devices), func(i int) media.Device { return devices[i].Device }, name)
	}
	if found < 0 {
		return pulseDevice{}, cmp.Or(err, ErrUnknown)
	}
	return devices[found], nil
}

// pulseStream owns its connection, which only run uses.
type pulseStream struct {
	server  pulseServer
	request Request
	device  string
	changed atomic.Bool // the server's sources or defaults have changed
	streamState
}

func (s pulseServer) open(r Request) (Stream, error) {
	device, err := s.find(r.Direction, r.Name)
	if err != nil {
		return nil, err
	}
	if r.Direction == Playback && r.Name == "" {
		device.c = nil
	}
	return s.start(r, device, r.wantsHeadset(device))
}

func (s pulseServer) start(r Request, device pulseDevice, phoneRole bool) (Stream, error) {
	var phone C.int
	if phoneRole {
		phone = 1
	}
	if C.pulse_open(s.c, C.int(r.Direction), device.c, phone, C.int(r.Channels), media.SampleRate, C.int(r.Period), C.int(r.Buffer)) == 0 {
		return nil, errors.New("the sound server refuses it")
	}
	stream := &pulseStream{server: s, request: r, device: device.Name, streamState: streamState{channels: int(s.c.frame_bytes) / 2}}
	stream.running.Go(stream.run)
	return stream, nil
}

func (s *pulseStream) run() {
	c := s.server.c
	var out []int16
	for !s.closing.Load() {
		frames := int(C.pulse_wait(c))
		if c.changed != 0 {
			c.changed = 0
			s.changed.Store(true)
		}
		latency, samples := time.Duration(c.latency)*time.Microsecond, frames*s.channels
		switch {
		case frames < 0:
			s.failed.Store(true)
			return
		case frames == 0:
		case s.request.Direction == Capture:
			s.request.Samples(unsafe.Slice((*int16)(c.recorded), samples), s.channels, max(latency-media.SampleTime(frames), 0))
		default:
			out = slices.Grow(out[:0], samples)[:samples]
			s.request.Samples(out, s.channels, latency)
			C.pulse_write(c, unsafe.Pointer(&out[0]), C.int(frames))
		}
	}
}

// Superseded concerns a microphone. The server itself moves a stream to a new default loudspeaker.
func (s *pulseStream) Superseded() bool {
	if s.request.Name != "" || !s.changed.Swap(false) {
		return false
	}
	server, err := connectPulse()
	if err != nil {
		return false
	}
	defer server.close()
	serverDefault, err := server.find(Capture, "")
	return err == nil && serverDefault.Name != s.device
}

func (s *pulseStream) Close() {
	s.stop()
	s.server.close()
}
