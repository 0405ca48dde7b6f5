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
	// openWait bounds the wait, at the start and the end, for a sound server that does not answer.
	openWait, closeWait = 3 * time.Second, 500 * time.Millisecond
)

type request struct {
	out   []int16
	delay time.Duration
}

// loudspeaker asks for sound when its device does, and keeps time itself while there is none.
type loudspeaker struct {
	requests chan request
	filled   chan struct{}
	pulled   chan struct{}
	// started closes once OpenSpeaker is sure to succeed.
	started            chan struct{}
	stop, served, kept chan struct{}
	once               sync.Once
}

func openLoudspeaker(name string, fill func([]int16, time.Time), notice func(string)) (Speaker, error) {
	l := &loudspeaker{requests: make(chan request), filled: make(chan struct{}), started: make(chan struct{}),
		pulled: make(chan struct{}, 1), stop: make(chan struct{}), served: make(chan struct{}), kept: make(chan struct{})}
	opened := make(chan error, 1)
	k := keeper{name: name, notice: notice, pull: l.pull, pulled: l.pulled, stop: l.stop}
	go func() {
		defer close(l.kept)
		k.run(opened)
	}()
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

func (l *loudspeaker) Close() error {
	l.once.Do(func() { close(l.stop) })
	<-l.served
	select {
	case <-l.kept:
	case <-time.After(closeWait):
	}
	return nil
}
