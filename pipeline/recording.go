package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/sys/typedpath"
	"github.com/confer-rtc/confer/pipeline/internal/record"
)

const (
	defaultRecordings = "~/Videos/confer"
	// ownScreenID names this end's screen in a recording, where screenTile(selfID) would be its camera.
	ownScreenID = math.MinInt
)

func (c *Call) openRecorder() error {
	if dirs := record.Crashed(); len(dirs) > 0 {
		line := "A crash cut off the recording to " + strings.Join(dirs, " and ") + ". Its files still play, but it does not resume by itself."
		c.update(func(s *state) { s.recordingFailure = line })
		c.notice(line)
	}
	if c.config.Record == "" {
		return nil
	}
	return c.startRecording(c.config.Record)
}

// noteRecorder follows each start and end of a recording. failure is nil unless that lost something.
func (c *Call) noteRecorder(failure error) {
	c.update(func(s *state) {
		s.recordingTo = c.recorder.Folder()
		if s.recordedTo = cmp.Or(s.recordingTo, s.recordedTo); failure != nil {
			s.recordingFailure = fmt.Sprintf("The recording failed at %s: %v.", time.Now().Format(time.TimeOnly), failure)
		}
	})
}

func (c *Call) recordingFailed(err error) {
	c.noteRecorder(err)
	c.notice("The recording has stopped and the call goes on: " + err.Error())
}

// startRecording with an empty dir uses the last one, or else the default.
func (c *Call) startRecording(dir string) error {
	s := c.state()
	if s.roster.MeetingPoint {
		return errors.New("a meeting point gets no media: record at an end that has joined")
	}
	dir, err := typedpath.Full(cmp.Or(dir, s.recordedTo, defaultRecordings))
	if err != nil || dir == s.recordingTo {
		return err
	}
	if err := c.recorder.Start(dir); err != nil {
		return err
	}
	c.update(func(next *state) {
		if next.recordingFailure == s.recordingFailure { // and not one that has only just happened
			next.recordingFailure = ""
		}
	})
	c.noteRecorder(nil)
	c.notice("Recording to " + dir + ", a file for each participant" + either(len(s.members) == 0, ", once someone has joined.", "."))
	return nil
}

func (c *Call) stopRecording() error {
	if c.state().recordingTo == "" {
		return nil
	}
	err := c.recorder.Stop()
	c.noteRecorder(err)
	c.notice("The recording has stopped.")
	return err
}

// recordsSelfFrom reports whether this end's own camera and audio, or its screen, are recorded from what this member
// is sent. Peers may get different streams, and that of the connected one who has been there longest is used.
func (s *state) recordsSelfFrom(id int, screen bool) bool {
	first := s.first(func(m *member) bool { return m.connected && (m.takesScreen || !screen) })
	return s.recordingTo != "" && first != nil && first.id == id
}

// recordingTap passes the streams to and from one member to the recorder. Its transmit and reassemble stages call it.
type recordingTap struct {
	*Call
	identity
	sent, received, screenSent, screenReceived record.Stream
}

func (t *recordingTap) receivedVideo(p media.EncodedFrame) (askKey bool) {
	return t.recorder.Video(t.id, t.name, &t.received, p)
}

func (t *recordingTap) receivedAudio(s media.AudioPacket) { t.recorder.Audio(t.id, t.name, s) }

func (t *recordingTap) receivedScreen(p media.EncodedFrame) (askKey bool) {
	return t.state().recordingTo != "" && t.recorder.Screen(screenTile(t.id), t.name+" screen", &t.screenReceived, p)
}

func (t *recordingTap) sentVideo(p media.EncodedFrame) (askKey bool) {
	return t.state().recordsSelfFrom(t.id, false) && t.recorder.Video(selfID, t.ownName(), takeOver(&t.recorded, &t.sent), p)
}

func (t *recordingTap) sentAudio(s media.AudioPacket) {
	if t.state().recordsSelfFrom(t.id, false) {
		t.recorder.Audio(selfID, t.ownName(), s)
	}
}

func (t *recordingTap) sentScreen(p media.EncodedFrame) (askKey bool) {
	return t.state().recordsSelfFrom(t.id, true) && t.recorder.Screen(ownScreenID, t.ownName()+" screen", takeOver(&t.screenRecorded, &t.screenSent), p)
}

func (t *recordingTap) ownName() string { return cmp.Or(t.state().name, "self") }

// takeOver makes a stream the one that a file is fed from. If that was another, it must wait for a keyframe.
func takeOver(last *atomic.Pointer[record.Stream], s *record.Stream) *record.Stream {
	if last.Swap(s) != s {
		*s = record.Stream{}
	}
	return s
}
