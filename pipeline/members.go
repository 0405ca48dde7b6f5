package pipeline

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/playout"
)

// member is another end of the call, with the stages that serve it alone. The stages last from its
// admission until it leaves, across any number of connections.
type member struct {
	call      *Call
	id        int
	info      atomic.Pointer[mesh.Member]
	connected atomic.Bool

	// The sending side's state is shared by stages on different lanes. None holds it while coding.
	sending sync.Mutex
	terms   stream.Terms
	sender  *stream.Sender // nil until the first connection
	policy  policy

	receiving sync.Mutex
	receiver  *stream.Receiver
	roundTrip atomic.Int64 // a time.Duration, as the sending side measures it
	received  receiveCounts

	// The stages, in the order of the data. One that is not needed is nil.
	video       *videoChain
	sound       *soundChain
	transmitter *transmitter
	reassembler *reassembler
	decoder     *decoder
	presenter   *presenter
	playout     *playout.Peer

	reservations []*reservation // guarded by admission
	reported     totals         // belongs to the statistics process
}

func (c *Call) events() mesh.Events {
	return mesh.Events{
		Admit: c.admit, Connected: c.connected, Changed: c.changed, Interrupted: c.interrupted,
		Resumed: c.resumed, Left: c.left, Notice: c.config.Notice,
	}
}

func (c *Call) member(id int) *member {
	for _, m := range *c.members.Load() {
		if m.id == id {
			return m
		}
	}
	return nil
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

// connect starts the streams on a connection, and reports whether there was one before.
func (m *member) connect(terms stream.Terms, wire stream.Wire) (again bool) {
	now := time.Now()
	receiver := stream.NewReceiver(terms, wire, now)
	receiver.Picture, receiver.Sound = m.reassembler.picture, m.reassembler.sound
	m.receiving.Lock()
	m.receiver = receiver
	m.receiving.Unlock()

	sender := stream.NewSender(terms, wire, m.call.config.MaxBitrate, rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())), now)
	sender.PictureLeft, sender.SoundLeft = m.transmitter.pictureLeft, m.transmitter.soundLeft
	m.sending.Lock()
	again = m.sender != nil
	m.terms, m.sender = terms, sender
	m.policy.connect(sender)
	m.sending.Unlock()
	m.connected.Store(true)
	m.transmitter.wake()
	return again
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

func (c *Call) remove(m *member) {
	c.admission.release(m)
	if m.playout != nil {
		c.speaker.mixer.Remove(m.playout)
	}
	m.close()
	if c.recorder != nil {
		c.recorder.end(m.id)
	}
}

// close frees what the stages hold. None of them is running any more.
func (m *member) close() {
	m.transmitter.alarm.stop()
	m.reassembler.alarm.stop()
	if m.video != nil {
		m.video.close()
	}
	if m.sound != nil {
		m.sound.encoder.Close()
	}
	if m.decoder != nil {
		m.decoder.codec.Close()
		m.presenter.alarm.stop()
	}
	if m.playout != nil {
		m.playout.Close()
	}
}

// setMembers publishes a new list. The caller holds the admission lock.
func (c *Call) setMembers(change func([]*member) []*member) {
	members := change(slices.Clone(*c.members.Load()))
	c.members.Store(&members)
}

// name is a process's name in the table. It holds the id, for a member's name is not ours to trust.
func (m *member) name(stage string) string { return fmt.Sprintf("%s %d", stage, m.id) }
