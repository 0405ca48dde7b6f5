package pipeline

import (
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/mesh"
)

// keptLines bounds the chat and the notices that fronts can look back on. The oldest is dropped.
const keptLines = 200

// history is a list of lines. A line is never changed once it is there, so a reader needs no copy.
type history struct {
	mu     sync.Mutex
	lines  []control.Line
	serial int
}

func (h *history) add(line control.Line) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.serial++
	line.Serial, line.Time = h.serial, time.Now()
	h.lines = append(h.lines[max(0, len(h.lines)+1-keptLines):], line)
}

func (h *history) latest() []control.Line {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clip(h.lines)
}

// View is the call as its fronts show it.
func (c *Call) View() (view control.View) {
	if m := c.mesh.Load(); m != nil {
		view = m.View()
	}
	own := either(view.MeetingPoint, mesh.State{}, c.state())
	view.Self.Muted, view.Self.CameraOff, view.Self.Sharing, view.Self.Recording = own.Muted, own.CameraOff, own.Sharing, own.Recording
	view.Camera, view.Microphone, view.Loudspeaker = c.deviceNames()
	view.RecordingTo, view.RecordingFailure = c.recorder.Folder(), c.recorder.Failure()
	view.Chat, view.Notices = c.chat.latest(), c.notices.latest()
	view.Offered = slices.Concat(c.offered(), view.Offered)
	return view
}

// offered are the verbs that do not depend on other people.
func (c *Call) offered() []control.Verb {
	verbs := []control.Verb{control.HangUp}
	if c.microphone != nil {
		verbs = append(verbs, control.UseMicrophone)
		// One that is absent may be plugged in at any moment, and is then live unless it was muted.
		verbs = append(verbs, either(c.microphone.Muted.Load(), control.Unmute, control.Mute))
	}
	if c.camera != nil && c.camera.Off() {
		verbs = append(verbs, control.UseCamera, control.CameraOn)
	} else if c.camera != nil {
		verbs = append(verbs, control.UseCamera, control.CameraOff, control.Slower, control.Faster)
	}
	if c.sharer.opening.Load() != nil || c.sharing() { // opening turns into sharing, so it is read first
		verbs = append(verbs, control.Unshare)
	} else if capture.HasScreen() && c.whyNoScreen() == nil {
		verbs = append(verbs, control.Share)
	}
	if c.speaker != nil {
		verbs = append(verbs, control.UseLoudspeaker)
	}
	if !c.meetingPoint.Load() {
		verbs = append(verbs, either(c.recorder.Running(), control.StopRecording, control.Record))
	}
	return verbs
}

func either[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}
