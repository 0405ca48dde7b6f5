package pipeline

import (
	"slices"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/pipeline/internal/screenshare"
)

// View is the call as its fronts show it. Its lists must not be changed.
func (c *Call) View() control.View {
	s := c.state()
	view := s.roster
	own := either(view.MeetingPoint, mesh.State{}, s.own())
	view.Self.Muted, view.Self.CameraOff, view.Self.Sharing, view.Self.Recording = own.Muted, own.CameraOff, own.Sharing, own.Recording
	view.Camera, view.Microphone, view.Loudspeaker = s.cameraName, s.microphoneName, s.loudspeakerName
	view.RecordingTo, view.RecordingFailure = s.recordingTo, s.recordingFailure
	view.Chat, view.Notices = slices.Clip(s.chat), slices.Clip(s.notices)
	view.Offered = append(c.offered(s), view.Offered...)
	return view
}

// offered are the verbs that do not depend on other people.
func (c *Call) offered(s *state) []control.Verb {
	verbs := []control.Verb{control.HangUp}
	if c.microphone != nil {
		// An absent microphone may be plugged in at any moment, and is then live unless it was muted.
		verbs = append(verbs, control.UseMicrophone, either(s.microphone == on, control.Mute, control.Unmute))
	}
	if s.camera == on {
		verbs = append(verbs, control.UseCamera, control.CameraOff, control.Slower, control.Faster)
	} else if c.camera != nil {
		verbs = append(verbs, control.UseCamera, control.CameraOn)
	}
	if s.share != screenshare.Idle {
		verbs = append(verbs, control.Unshare)
	} else if capture.HasScreen() && s.whyNoScreen() == nil {
		verbs = append(verbs, control.Share)
	}
	if c.speaker != nil {
		verbs = append(verbs, control.UseLoudspeaker)
	}
	if !s.roster.MeetingPoint {
		verbs = append(verbs, either(s.recordingTo != "", control.StopRecording, control.Record))
	}
	return verbs
}
