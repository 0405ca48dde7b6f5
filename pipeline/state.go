package pipeline

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/pipeline/internal/screenshare"
)

// keptLines bounds the chat and the notices that fronts can look back on. The oldest is dropped.
const keptLines = 200

// state is a snapshot of the call. It is never changed once update has published it, so any goroutine, a lane too,
// reads it without a lock. The view, the tiles, the statistics and what the peers are told all derive from it.
type state struct {
	name string // as the others see it
	// mesh is nil unless the call is hosted or joined. roster is its part of the view: the links, the door and the people.
	mesh   *mesh.Mesh
	roster control.View
	// members are those that this end exchanges media with, in the order in which they came.
	members []member

	camera, microphone power
	// microphoneAbsent says that no device gives audio. One may be plugged in at any moment.
	microphoneAbsent                            bool
	cameraName, microphoneName, loudspeakerName string
	share                                       screenshare.Phase
	// recordingTo is empty while nothing is recorded, and recordedTo keeps the last folder.
	recordingTo, recordedTo, recordingFailure string

	chat, notices []control.Line
}

// power says whether the camera or the microphone is sent. One that the call does not have is off.
type power int

const (
	off power = iota
	on
	lapsed // it was on when this guest's consent lapsed, and comes back when the person rejoins
)

// member is another end of the call.
type member struct {
	*stages
	mesh.State // what it says of itself
	connected  bool
	// takesScreen says that its connection has a track for this end's screen share.
	takesScreen bool
	// shown is the box in which it shows this end's camera. Zero is no limit.
	shown media.Size
	// shareOrder is greater for a screen share that began later, and zero while it shares none.
	shareOrder int
}

// state returns the latest snapshot.
func (c *Call) state() *state { return c.snapshot.Load() }

// update is the only way to change the state. change gets a copy of the latest, and must not block.
func (c *Call) update(change func(*state)) {
	c.updating.Lock()
	defer c.updating.Unlock()
	before := c.state()
	next := *before
	change(&next)
	c.snapshot.Store(&next)
	if next.mesh != nil && (before.mesh == nil || next.own() != before.own()) {
		next.mesh.StateChanged()
	}
}

// updateMember is update for one member. It returns the member as it was before, or nil if there is none.
func (c *Call) updateMember(id int, change func(*member)) (before *member) {
	c.update(func(s *state) {
		if before = s.member(id); before != nil {
			s.members = slices.Clone(s.members)
			change(s.member(id))
			s.orderShares()
		}
	})
	return before
}

// member returns nil if there is none with this id.
func (s *state) member(id int) *member {
	return s.first(func(m *member) bool { return m.id == id })
}

// first returns the member who has been there longest of those that match, or nil.
func (s *state) first(match func(*member) bool) *member {
	for i := range s.members {
		if match(&s.members[i]) {
			return &s.members[i]
		}
	}
	return nil
}

func (s *state) newestShare() (order int) {
	for _, m := range s.members {
		order = max(order, m.shareOrder)
	}
	return order
}

// orderShares brings each shareOrder up to date, in members that have not been published yet.
func (s *state) orderShares() {
	for i, m := range s.members {
		if shares := m.Sharing && !m.watcher; shares != (m.shareOrder > 0) {
			s.members[i].shareOrder = either(shares, s.newestShare()+1, 0)
		}
	}
}

// own is what the others are told of this end.
func (s *state) own() mesh.State {
	return mesh.State{
		Muted: s.microphone != on || s.microphoneAbsent, CameraOff: s.camera != on,
		Recording: s.recordingTo != "", Sharing: s.share == screenshare.Sharing,
	}
}

// withLine numbers a line and appends it. It writes only past the end of lines, which no snapshot reads.
func withLine(lines []control.Line, line control.Line) []control.Line {
	line.Serial, line.Time = 1, time.Now()
	if len(lines) > 0 {
		line.Serial = lines[len(lines)-1].Serial + 1
	}
	return append(lines[max(0, len(lines)+1-keptLines):], line)
}

func either[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}
