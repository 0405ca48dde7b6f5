package pipeline

import (
	"cmp"
	"errors"
	"slices"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/sys/typedpath"
	"github.com/confer-rtc/confer/pipeline/internal/record"
)

const defaultRecordings = "~/Videos/confer"

func (c *Call) openRecorder() error {
	if c.recorder.FindCrash() {
		c.config.Notice(c.recorder.Failure())
	}
	if c.config.Record == "" {
		return nil
	}
	return c.startRecording(c.config.Record)
}

func (c *Call) recordingFailed(err error) {
	c.config.Notice("The recording has stopped and the call goes on: " + err.Error())
	c.announce()
}

// startRecording with an empty dir uses the last one, or else the default.
func (c *Call) startRecording(dir string) error {
	if c.meetingPoint.Load() {
		return errors.New("a meeting point gets no media: record at an end that has joined")
	}
	if last := c.recordedTo.Load(); dir == "" && last != nil {
		dir = *last
	}
	dir, err := typedpath.Full(cmp.Or(dir, defaultRecordings))
	if err != nil || dir == c.recorder.Folder() {
		return err
	}
	if err := c.recorder.Start(dir); err != nil {
		return err
	}
	c.recordedTo.Store(&dir)
	c.announce()
	c.config.Notice("Recording to " + dir + ", a file for each participant" + either(len(c.members.All()) == 0, ", once someone has joined.", "."))
	return nil
}

func (c *Call) stopRecording() error {
	if !c.recorder.Running() {
		return nil
	}
	err := c.recorder.Stop()
	c.announce()
	c.config.Notice("The recording has stopped.")
	return err
}

// recordingTap passes the streams to and from one member to the recorder.
type recordingTap struct {
	*Call
	member *member
}

func (t recordingTap) receivedVideo(p media.CodedPicture) (askKey bool) {
	return t.recorder.Video(t.member.id, t.member.name(), &t.member.received, p)
}

func (t recordingTap) receivedAudio(s media.CodedSound) {
	t.recorder.Audio(t.member.id, t.member.name(), s)
}

func (t recordingTap) sentVideo(p media.CodedPicture) (askKey bool) {
	if !t.recordsSelf() {
		return false
	}
	if t.recorded.Swap(t.member) != t.member {
		t.member.sent = record.Stream{} // the file holds another encoder's references
	}
	return t.recorder.Video(selfID, t.ownName(), &t.member.sent, p)
}

func (t recordingTap) receivedScreen(p media.CodedPicture) (askKey bool) {
	return t.recorder.Running() && t.recorder.Screen(screenTile(t.member.id), t.member.name()+" screen", &t.member.screenReceived, p)
}

// sentScreen records from the member that has been there longest, of those who get the screen.
func (t recordingTap) sentScreen(p media.CodedPicture) (askKey bool) {
	members := t.members.All()
	first := slices.IndexFunc(members, func(m *member) bool { return m.connected.Load() && m.takesScreen.Load() })
	if !t.recorder.Running() || first < 0 || members[first] != t.member {
		return false
	}
	if t.sharer.recorded.Swap(t.member) != t.member {
		t.member.screenSent = record.Stream{}
	}
	return t.recorder.Screen(ownScreenID, t.ownName()+" screen", &t.member.screenSent, p)
}

func (t recordingTap) sentAudio(s media.CodedSound) {
	if t.recordsSelf() {
		t.recorder.Audio(selfID, t.ownName(), s)
	}
}

func (t recordingTap) ownName() string { return cmp.Or(*t.name.Load(), "self") }

// recordsSelf reports whether this end's own stream is taken from what the member is sent. Peers may
// get different streams, and that of the longest connected one is used.
func (t recordingTap) recordsSelf() bool {
	if t.recorder.Running() {
		for _, other := range t.members.All() {
			if other.connected.Load() {
				return other == t.member
			}
		}
	}
	return false
}
