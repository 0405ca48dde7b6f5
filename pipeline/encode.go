package pipeline

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/rbe"
)

func (v *videoChain) encode(event *rbe.Event, picture *media.Frame) {
	defer picture.Release()
	m, c := v.member, v.member.call
	c.trace(EncodeBegan, picture.Captured)
	m.sending.Lock()
	sender, past := m.sender, m.policy.past(event.Now())
	quantizer := m.policy.quantizer.next(picture.Size, m.policy.budget, v.encoder.NeedsKey(picture.Size, past))
	m.sending.Unlock()

	data, key, err := v.encoder.Encode(picture, quantizer, past)
	if err != nil {
		c.end(err)
		return
	}
	if load := c.config.Experiment.EncodeLoad; load != nil {
		burn(load() * time.Duration(picture.Pixels()) / 1e6)
	}
	c.trace(Encoded, picture.Captured)
	v.packetizePort.Emit(event, codedFrame{data: data, key: key, captured: picture.Captured, sender: sender})
}

// burn uses up processor time on the calling thread.
func burn(d time.Duration) {
	used := func() time.Duration {
		var t unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &t) // cannot fail for this clock
		return time.Duration(t.Nano())
	}
	for until := used() + d; used() < until; {
	}
}
