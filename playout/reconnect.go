package playout

import (
	"time"

	"github.com/confer-rtc/confer/internal/audio/soundcard"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// A device that asks for nothing for deviceTimeout is reopened. An idle sound server can take 2 s to start.
	deviceTimeout = 3 * time.Second
	// An open device is checked every checkInterval, and a lost one is tried every reopenInterval.
	checkInterval, reopenInterval = 100 * time.Millisecond, time.Second
)

// pullFunc fills samples that will be heard after the given delay.
type pullFunc func(out []int16, delay time.Duration)

// device is an open loudspeaker that pulls its samples.
type device interface {
	Failed() bool
	Close()
}

// Loudspeakers lists the devices of the sound server or, with none, of ALSA.
func Loudspeakers() ([]media.Device, error) { return soundcard.List(soundcard.Playback) }

// reconnector keeps a loudspeaker's device open until stop closes.
type reconnector struct {
	format
	name   string
	notice func(string)
	pull   pullFunc
	// pulled is signalled by each request of the device, to show that it is alive.
	pulled, stop <-chan struct{}
}

// run opens the device, reports how that went, and opens it again whenever it is lost.
func (k *reconnector) run(opened chan<- error) {
	d, err := k.open()
	opened <- err
	missing := err != nil
	for {
		if err == nil {
			lost := k.watch(d, func() {
				if missing {
					missing = false
					k.notice("The loudspeaker is working now.")
				}
			})
			d.Close()
			if lost && !missing {
				missing = true
				k.notice("The loudspeaker has gone. The call goes on, and will use it when it is back.")
			}
		}
		select {
		case <-k.stop:
			return
		case <-time.After(reopenInterval):
		}
		d, err = k.open()
	}
}

// open uses oto for speech on ALSA's plain default device. oto cannot name a device or report its latency, and its
// fixed buffer underruns behind a sound server, so everything else goes through soundcard.
func (k *reconnector) open() (device, error) {
	request := soundcard.Request{
		Direction: soundcard.Playback, Channels: k.Channels, Period: k.Frames, Buffer: k.buffer,
		Samples: func(out []int16, _ int, latency time.Duration) { k.pull(out, latency) },
	}
	if k.name != "default" {
		request.Name = k.name
	} else if k.format == speech && soundcard.PlainALSA() {
		if d, err := openOto(k.pull); err == nil {
			return d, nil
		}
	}
	return soundcard.Open(request)
}

// watch returns true when the device is lost, and false when stop closes.
func (k *reconnector) watch(d device, working func()) bool {
	ticker := time.NewTicker(checkInterval)
	defer ticker.Stop()
	for idle := time.Duration(0); idle < deviceTimeout; {
		select {
		case <-k.stop:
			return false
		case <-ticker.C:
		}
		if d.Failed() {
			break
		}
		select {
		case <-k.pulled:
			idle = 0
			working()
		default:
			idle += checkInterval
		}
	}
	return true
}
