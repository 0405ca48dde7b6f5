package pipeline

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/send"
)

// What happens to a member, as the mesh or a WHIP publisher reports it: one event at a time, from admit to left.

// admit starts a newcomer's stages, unless there is no processor time for them.
func (c *Call) admit(who identity, said mesh.State) error {
	started, err := c.startStages(who)
	if errors.Is(err, admission.ErrFull) {
		c.notice(fmt.Sprintf("%s could not join: %v.", who.name, err))
	}
	if err != nil {
		return err
	}
	c.update(func(s *state) {
		s.members = append(slices.Clip(s.members), member{stages: started, State: said})
		s.orderShares()
	})
	c.sharer.Follow()
	return nil
}

func (c *Call) connected(id int, conn *peer.Conn) {
	m := c.state().member(id)
	if m == nil {
		return
	}
	again := m.wire != nil
	c.connect(m.stages, conn.Parameters(), conn)
	m.sending.AllowSmoothing(m.Smooth)
	conn.Receive(m.arrive)
	switch {
	case again:
		c.notice(m.name + " is back.")
	case m.watcher:
		c.notice(m.name + " is watching.")
	default:
		c.notice(m.name + " joined.")
	}
	if m.Recording && !again {
		c.notice(m.name + " is recording this call.")
	}
	c.arrange()
}

// connect starts the streams on a connection. One that is announced again keeps its streams, as it has kept its keys.
func (c *Call) connect(to *stages, p stream.Parameters, wire stream.Wire) {
	if to.wire != wire {
		to.wire = wire
		now := time.Now()
		to.receiving.Connect(p, wire, now)
		to.sending.Connect(p, wire, now)
	}
	c.updateMember(to.id, func(m *member) {
		m.connected, m.takesScreen = true, len(p.Video) > send.ScreenTrack && p.Video[send.ScreenTrack].Send
	})
}

func (c *Call) changed(id int, said mesh.State) {
	was := c.updateMember(id, func(m *member) { m.State = said })
	if was == nil {
		return
	}
	was.sending.AllowSmoothing(said.Smooth)
	if said.Recording != was.Recording {
		c.notice(was.name + either(said.Recording, " is recording this call.", " has stopped recording."))
	}
	c.arrange()
}

func (c *Call) shownBy(id int, box media.Size) {
	c.updateMember(id, func(m *member) { m.shown = box })
}

func (c *Call) interrupted(id int) {
	if was := c.updateMember(id, func(m *member) { m.connected = false }); was != nil && was.connected {
		c.notice("The connection to " + was.name + " is lost. Trying again.")
	}
}

func (c *Call) resumed(id int) {
	if was := c.updateMember(id, func(m *member) { m.connected = true }); was != nil && !was.connected {
		c.notice(was.name + " is back.")
	}
}

// left takes departed as in mesh.Events.
func (c *Call) left(id int, departed bool) {
	m := c.state().member(id)
	if m == nil {
		return
	}
	c.remove(m.stages)
	if departed && m.wire != nil {
		c.notice(m.name + " left.")
	}
	c.arrange()
}

func (c *Call) remove(gone *stages) {
	c.update(func(s *state) {
		s.members = slices.DeleteFunc(slices.Clone(s.members), func(m member) bool { return m.stages == gone })
	})
	c.sharer.Follow()
	c.admission.Release(gone.request)
	gone.close()
	c.recorder.End(gone.id)
	c.recorder.End(screenTile(gone.id))
}
