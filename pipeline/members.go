package pipeline

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/net/mesh"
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
	wire    stream.Wire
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
	toldSilent   bool           // so does this: the user knows that the peer gives no feedback
}

func (c *Call) member(id int) *member {
	for _, m := range *c.members.Load() {
		if m.id == id {
			return m
		}
	}
	return nil
}

// connect starts the streams on a connection, and reports whether there was one before. A connection
// that is announced again keeps its streams, as it has kept its keys.
func (m *member) connect(terms stream.Terms, wire stream.Wire) (again bool) {
	m.sending.Lock()
	same := m.wire == wire
	m.wire = wire
	m.sending.Unlock()
	if same {
		m.connected.Store(true)
		return true
	}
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
