package playout

import (
	"time"

	"github.com/confer-rtc/confer/internal/audio/soundcard"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// A device that asks for nothing for deadAfter is reopened. An idle sound server can take 2 s to start.
	deadAfter = 3 * time.Second
	// checkEvery is how often a device is looked after, and reopenEvery how often a lost one is tried.
	checkEvery, reopenEvery = 100 * time.Millisecond, time.Second
)

// pullFunc fills samples that will be heard after the given delay.
type pullFunc func(out []int16, delay time.Duration)

// device is an open loudspeaker that pulls its sound.
type device interface {
	Failed() bool
	Close()
}

// Loudspeakers lists the devices of the sound server or, with none, of ALSA.
func Loudspeakers() ([]media.Device, error) { return soundcard.List(soundcard.Playback) }

// keeper keeps a loudspeaker's device open until stop closes.
type keeper struct {
	format
	name   string
	notice func(string)
	pull   pullFunc
	// pulled is signalled by each request of the device, to show that it is alive.
	pulled, stop <-chan struct{}
}

// run opens the device, reports how that went, and opens it again whenever it is lost.
func (k *keeper) run(opened chan<- error) {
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
		case <-time.After(reopenEvery):
		}
		d, err = k.open()
	}
}

// open leaves oto the devices that have no more to tell than their buffer, and that take sound as it was agreed.
func (k *keeper) open() (device, error) {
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
func (k *keeper) watch(d device, working func()) bool {
	ticker := time.NewTicker(checkEvery)
	defer ticker.Stop()
	for idle := time.Duration(0); idle < deadAfter; {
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
			idle += checkEvery
		}
	}
	return true
}
