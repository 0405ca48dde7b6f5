package pipeline

import (
	"errors"
	"fmt"
	"time"

	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/playout"
)

func (c *Call) events() mesh.Events {
	return mesh.Events{
		Admit: c.admit, Connected: c.connected, Changed: c.changed, Interrupted: c.interrupted,
		Resumed: c.resumed, Left: c.left, Notice: c.config.Notice,
	}
}

// admit reserves the processor time that a newcomer needs, or refuses it.
func (c *Call) admit(info mesh.Member) error {
	m := &member{call: c, id: info.ID, reported: totals{at: time.Now()}}
	m.info.Store(&info)
	m.policy = policy{preferDetail: c.config.PreferDetail, noScaling: c.config.Experiment.NoScaling}
	m.transmitter, m.reassembler = newTransmitter(m), newReassembler(m)
	var err error
	if c.microphone != nil {
		m.sound, err = newSoundChain(m)
	}
	if c.speaker != nil && !info.Watcher && err == nil {
		m.playout, err = playout.NewPeer()
	}
	if c.screen != nil && !info.Watcher {
		m.decoder, m.presenter = newDecoder(m), newPresenter(m)
	}
	if c.camera != nil {
		m.video = newVideoChain(m)
	}
	if err == nil {
		err = c.admission.admit(m)
	}
	if err != nil {
		m.close()
		if errors.Is(err, errFull) {
			c.config.Notice(fmt.Sprintf("%s could not join: %v.", info.Name, err))
		}
		return err
	}
	if m.video != nil {
		m.video.prepare(c.camera)
	}
	if m.playout != nil {
		c.speaker.mixer.Add(m.playout)
	}
	return nil
}

func (c *Call) connected(info mesh.Member, conn *peer.Conn) {
	m := c.member(info.ID)
	if m == nil {
		return
	}
	m.info.Store(&info)
	again := m.connect(conn.Terms(), conn)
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
	if m.sender != nil && c.ctx.Err() == nil {
		c.config.Notice(info.Name + " left.")
	}
	c.arrange()
}
