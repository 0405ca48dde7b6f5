package send

import (
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

func (v *videoTrack) encode(event *rbe.Event, picture *media.Frame) {
	defer picture.Release()
	p, o, encoder := v.peer, &v.peer.options, v.encoders.current
	o.Events.Trace(stage.EncodeBegan, picture.Captured)
	p.mu.Lock()
	sender, past := p.sender, p.control.Past(event.Now())
	quantizer := p.control.Quantizer(picture.Size, encoder.NeedsKey(picture.Size, past))
	p.mu.Unlock()

	data, key, err := encoder.Encode(picture, quantizer, past)
	if err != nil {
		o.Events.Fail(err)
		return
	}
	if o.AfterEncode != nil {
		o.AfterEncode(event, picture.Size)
	}
	o.Events.Trace(stage.Encoded, picture.Captured)
	v.packetizePort.Emit(event, codedFrame{data: data, key: key, captured: picture.Captured, sender: sender})
}
