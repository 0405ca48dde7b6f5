package pipeline

import (
	"errors"
	"fmt"

	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
)

func (c *Call) events() mesh.Events {
	return mesh.Events{
		Admit: c.admit, Connected: c.connected, Changed: c.changed, Interrupted: c.interrupted,
		Resumed: c.resumed, Left: c.left, Notice: c.config.Notice, Chat: c.chat.add, Shown: c.shownBy, Lapsed: c.lapsed,
	}
}

// admit reserves the processor time that a newcomer needs, or refuses it.
func (c *Call) admit(info mesh.Member) error {
	err := c.add(info)
	if errors.Is(err, admission.ErrFull) {
		c.config.Notice(fmt.Sprintf("%s could not join: %v.", info.Name, err))
	}
	return err
}

func (c *Call) connected(info mesh.Member, conn *peer.Conn) {
	m := c.member(info.ID)
	if m == nil {
		return
	}
	m.info.Store(&info)
	again := m.connect(conn.Terms(), conn)
	m.sending.AllowSmoothing(info.Smooth)
	conn.Receive(m.arrive)
	switch {
	case again:
		c.config.Notice(info.Name + " is back.")
	case info.Watcher:
		c.config.Notice(info.Name + " is watching.")
	default:
		c.config.Notice(info.Name + " joined.")
	}
	if info.Recording && !again {
		c.config.Notice(info.Name + " is recording this call.")
	}
	c.arrange()
}

func (c *Call) changed(info mesh.Member) {
	m := c.member(info.ID)
	if m == nil {
		return
	}
	m.sending.AllowSmoothing(info.Smooth)
	if was := m.info.Swap(&info); info.Recording != was.Recording {
		if info.Recording {
			c.config.Notice(info.Name + " is recording this call.")
		} else {
			c.config.Notice(info.Name + " has stopped recording.")
		}
	}
	c.arrange()
}

func (c *Call) interrupted(info mesh.Member) {
	if m := c.member(info.ID); m != nil && m.connected.Swap(false) {
		c.config.Notice("The connection to " + info.Name + " is lost. Trying again.")
	}
}

func (c *Call) resumed(info mesh.Member) {
	if m := c.member(info.ID); m != nil && !m.connected.Swap(true) {
		c.config.Notice(info.Name + " is back.")
	}
}

func (c *Call) left(info mesh.Member) {
	m := c.member(info.ID)
	if m == nil {
		return
	}
	c.remove(m)
	if m.wire != nil && c.ctx.Err() == nil {
		c.config.Notice(info.Name + " left.")
	}
	c.arrange()
}
