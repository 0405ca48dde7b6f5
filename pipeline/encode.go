package pipeline

import (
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
	if after := c.config.Experiment.afterEncode; after != nil {
		after(picture.Size)
	}
	c.trace(Encoded, picture.Captured)
	v.packetizePort.Emit(event, codedFrame{data: data, key: key, captured: picture.Captured, sender: sender})
}
