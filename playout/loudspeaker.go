package playout

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// After a device has pulled nothing for stallTimeout, the fallback clock takes over, so that no backlog builds up.
	stallTimeout = 60 * time.Millisecond
	// openWait bounds the wait, at the start and the end, for a sound server that does not answer.
	openWait, closeWait = 3 * time.Second, 500 * time.Millisecond
)

// loudspeaker calls fill when its device pulls, and from a timer while there is no working device.
type loudspeaker struct {
	format
	pulled                      chan struct{}
	stop, clockDone, deviceDone chan struct{}
	once                        sync.Once

	mu sync.Mutex
	// fill is nil until OpenSpeaker is sure to succeed, and after Close.
	fill func([]int16, time.Time)
	// rest is the part of a block of speech that the device has yet to take.
	block block
	rest  []int16
	// due is when the fallback clock next calls fill. ahead is when the samples pulled so far will have been played.
	due, ahead time.Time
}

func openLoudspeaker(name string, o format, fill func([]int16, time.Time), notice func(string)) (Speaker, error) {
	l := &loudspeaker{format: o, pulled: make(chan struct{}, 1), stop: make(chan struct{}), clockDone: make(chan struct{}), deviceDone: make(chan struct{})}
	opened := make(chan error, 1)
	k := reconnector{format: o, name: name, notice: notice, pull: l.pull, pulled: l.pulled, stop: l.stop}
	go func() {
		defer close(l.deviceDone)
		k.run(opened)
	}()
	go l.runFallbackClock()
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
	l.use(fill)
	return l, nil
}

func (l *loudspeaker) use(fill func([]int16, time.Time)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.fill, l.due = fill, time.Now()
}

// runFallbackClock drains the mixer in real time, and discards the audio, while no device does.
func (l *loudspeaker) runFallbackClock() {
	defer close(l.clockDone)
	var unheard block
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-l.stop:
			return
		case <-timer.C:
		}
		l.mu.Lock()
		if now := time.Now(); l.fill == nil {
			l.due = now.Add(blockTime)
		} else if !l.due.After(now) {
			l.fill(unheard[:], l.due)
			l.due = nextBlock(l.due, time.Now(), l.Time())
		}
		timer.Reset(time.Until(l.due))
		l.mu.Unlock()
	}
}

func (l *loudspeaker) pull(out []int16, delay time.Duration) {
	l.mu.Lock()
	now, length := time.Now(), media.SampleTime(len(out)/l.Channels)
	if clear(out); l.fill != nil {
		l.take(out, now.Add(delay))
	}
	if l.ahead = l.ahead.Add(length * 99 / 100); l.ahead.Before(now) {
		l.ahead = now
	}
	l.due = now.Add(stallTimeout + length)
	early := l.ahead.Sub(now) - maxCatchUp/4
	l.mu.Unlock()
	wake(l.pulled)
	time.Sleep(early) // a device with no clock of its own, such as ALSA's null, would otherwise spin
}

func (l *loudspeaker) take(out []int16, heard time.Time) {
	for done := 0; done < len(out); {
		at := heard.Add(media.SampleTime(done / l.Channels))
		if l.format == music { // music is not mixed ahead in whole blocks, which would add delay
			n := min(len(out)-done, SpeakerBlock*l.Channels)
			l.fill(out[done:done+n], at)
			done += n
			continue
		}
		if len(l.rest) == 0 {
			l.rest = l.block[:]
			l.fill(l.rest, at)
		}
		n := copy(out[done:], l.rest)
		done, l.rest = done+n, l.rest[n:]
	}
}

func (l *loudspeaker) Close() error {
	l.once.Do(func() { close(l.stop) })
	<-l.clockDone
	l.use(nil)
	select {
	case <-l.deviceDone:
	case <-time.After(closeWait):
	}
	return nil
}
