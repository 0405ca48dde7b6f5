package pipeline

import (
	"cmp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/record"
)

func (c *Call) openRecorder() (err error) {
	if c.config.Record == "" {
		return nil
	}
	c.recorder, err = record.Open(c.config.Record, c.config.Music, c.scheduler, func(err error) {
		c.config.Notice("The recording has stopped and the call goes on: " + err.Error())
		c.announce()
	})
	if err == nil {
		c.config.Notice("Recording to " + c.config.Record + ", a file for each participant, once someone has joined.")
	}
	return err
}

// recordingTap leads what one member sends and is sent to the recorder, if there is one.
type recordingTap struct {
	*Call
	member *member
}

func (t recordingTap) picture(p media.CodedPicture) (askKey bool) {
	return t.recorder != nil && t.recorder.Picture(t.member.id, t.member.name(), &t.member.received, p)
}

func (t recordingTap) sound(s media.CodedSound) {
	if t.recorder != nil {
		t.recorder.Sound(t.member.id, t.member.name(), s)
	}
}

func (t recordingTap) ownPicture(p media.CodedPicture) (askKey bool) {
	if !t.recordsSelf() {
		return false
	}
	if t.recorded.Swap(t.member) != t.member {
		t.member.sent = record.Stream{} // the file holds another encoder's references
	}
	return t.recorder.Picture(selfID, t.ownName(), &t.member.sent, p)
}

func (t recordingTap) ownSound(s media.CodedSound) {
	if t.recordsSelf() {
		t.recorder.Sound(selfID, t.ownName(), s)
	}
}

func (t recordingTap) ownName() string { return cmp.Or(*t.name.Load(), "self") }

// recordsSelf reports whether this end's own stream is taken from what the member is sent. Peers may
// get different streams, and the connected one that has been there longest serves.
func (t recordingTap) recordsSelf() bool {
	if t.recorder != nil {
		for _, other := range t.members.All() {
			if other.connected.Load() {
				return other == t.member
			}
		}
	}
	return false
}
