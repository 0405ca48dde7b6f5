package playout

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	// A device that asks for nothing for standIn is covered for, so that no backlog builds up.
	standIn = 60 * time.Millisecond
	// One that asks for nothing for deadAfter is reopened. An idle sound server can take 2 s to start.
	deadAfter = 3 * time.Second
	// checkEvery is how often a device is looked after, and reopenEvery how often a lost one is tried.
	checkEvery, reopenEvery = 100 * time.Millisecond, time.Second
	// openWait bounds the wait, at the start and the end, for a sound server that does not answer.
	openWait, closeWait = 3 * time.Second, 500 * time.Millisecond
)

// pullFunc fills a block that will be heard after the given delay.
type pullFunc func(out []int16, delay time.Duration)

// device is an open loudspeaker that pulls its sound.
type device interface {
	failed() bool
	close()
}

type request struct {
	out   []int16
	delay time.Duration
}

// loudspeaker keeps a device open, and keeps time itself while there is none.
type loudspeaker struct {
	name     string
	notice   func(string)
	requests chan request
	filled   chan struct{}
	// pulled is signalled by each request, to show that the device is alive.
	pulled chan struct{}
	// started closes once OpenSpeaker is sure to succeed.
	started            chan struct{}
	stop, served, kept chan struct{}
	once               sync.Once
}

func openLoudspeaker(name string, fill func([]int16, time.Time), notice func(string)) (Speaker, error) {
	l := &loudspeaker{name: name, notice: notice, requests: make(chan request), filled: make(chan struct{}), started: make(chan struct{}),
		pulled: make(chan struct{}, 1), stop: make(chan struct{}), served: make(chan struct{}), kept: make(chan struct{})}
	opened := make(chan error, 1)
	go l.keep(opened)
	go l.serve(fill)
	var err error
	select {
	case err = <-opened:
	case <-time.After(openWait):
		err = errors.New("the sound server does not answer")
	}
	if err != nil && name != "default" {
		_ = l.Close() // never fails
		return nil, fmt.Errorf("cannot use the loudspeaker %q: %w; see confer devices, or name a .wav file", name, err)
	}
	if err != nil {
		notice("No loudspeaker was found. The call goes on, and will use one as soon as there is one.")
	}
	close(l.started)
	return l, nil
}

// serve is the one goroutine that calls fill.
func (l *loudspeaker) serve(fill func([]int16, time.Time)) {
	defer close(l.served)
	select {
	case <-l.started:
	case <-l.stop:
		return
	}
	var unheard block
	due, ahead := time.Now(), time.Now()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-l.stop:
			return
		case <-timer.C:
			fill(unheard[:], due)
			due = nextBlock(due, time.Now())
			timer.Reset(time.Until(due))
		case r := <-l.requests:
			now := time.Now()
			fill(r.out, now.Add(r.delay))
			l.filled <- struct{}{}
			wake(l.pulled)
			// A device with no clock of its own, such as ALSA's null, would otherwise spin.
			if ahead = ahead.Add(blockTime * 99 / 100); ahead.Before(now) {
				ahead = now
			}
			time.Sleep(ahead.Sub(now) - longestCatchUp/4)
			due = now.Add(standIn)
			timer.Reset(standIn)
		}
	}
}

func (l *loudspeaker) pull(out []int16, delay time.Duration) {
	select {
	case <-l.started:
	default:
		clear(out)
		return
	}
	select {
	case l.requests <- request{out, delay}:
		<-l.filled
	case <-l.stop:
		clear(out)
	}
}

// keep opens the device, reports how that went, and opens it again whenever it is lost.
func (l *loudspeaker) keep(opened chan<- error) {
	defer close(l.kept)
	d, err := l.open()
	opened <- err
	missing := err != nil
	for {
		if err == nil {
			lost := l.watch(d, func() {
				if missing {
					missing = false
					l.notice("The loudspeaker is working now.")
				}
			})
			d.close()
			if lost && !missing {
				missing = true
				l.notice("The loudspeaker has gone. The call goes on, and will use it when it is back.")
			}
		}
		select {
		case <-l.stop:
			return
		case <-time.After(reopenEvery):
		}
		d, err = l.open()
	}
}

func (l *loudspeaker) open() (device, error) {
	if l.name == "default" {
		if d, err := openOto(l.pull); err == nil {
			return d, nil
		}
	}
	return openMalgo(l.name, l.pull)
}

// watch returns true when the device is lost, and false when the speaker is closed.
func (l *loudspeaker) watch(d device, working func()) bool {
	ticker := time.NewTicker(checkEvery)
	defer ticker.Stop()
	for idle := time.Duration(0); idle < deadAfter; {
		select {
		case <-l.stop:
			return false
		case <-ticker.C:
		}
		if d.failed() {
			break
		}
		select {
		case <-l.pulled:
			idle = 0
			working()
		default:
			idle += checkEvery
		}
	}
	return true
}

func (l *loudspeaker) Close() error {
	l.once.Do(func() { close(l.stop) })
	<-l.served
	select {
	case <-l.kept:
	case <-time.After(closeWait):
	}
	return nil
}
