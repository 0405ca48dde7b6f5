// Package mesh keeps the members of a call connected to each other: it hosts or joins, follows the
// roster, and rebuilds what the network breaks. One goroutine owns all of its state.
package mesh

import (
	"context"
	"encoding/json"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	hostID       = control.HostID
	tickInterval = 100 * time.Millisecond
	// closeTime bounds Close's wait for connections whose other end is out of reach.
	closeTime = 400 * time.Millisecond
)

// Options are what hosting and joining share.
type Options struct {
	Name          string
	STUN, TURN    []string
	PublicAddress string
	// State, if set, returns what the others are told of this end. Any goroutine may call it.
	State func() State
	// Attended says that a person is at this guest, and must be asked before it reconnects after a long break.
	Attended bool
	// Stereo says that this end's audio has two channels.
	Stereo bool
	// Codecs, if set, is asked at each new connection which codecs to offer besides VP8.
	Codecs codec.Offering
	// WrapSocket puts an emulated link under the UDP media socket.
	WrapSocket func(net.PacketConn) net.PacketConn
	// Clock, if set, replaces the system's for every timeout of the mesh. Any goroutine may call it.
	Clock func() time.Time
}

// side is what differs between the host and a guest. The loop calls it.
type side interface {
	// send passes a message to the member that it names.
	send(signal.Message)
	// reaches reports whether signalling towards a member seems to work.
	reaches(id int, now time.Time) bool
	stateChanged()
	tick(now time.Time)
	// sockets lists the signalling sockets that get a goodbye at the end.
	sockets() []*signal.Socket
	// finish comes after the last goodbye has been queued.
	finish()
	do(control.Command) error
	describe() control.View
	say(text string)
}

// Mesh is this end's place in a call. Its owner must call Close.
type Mesh struct {
	now   func() time.Time
	state func() State

	// Only the loop uses these.
	side       side
	events     Events
	network    *peer.Network
	closePort  func()
	self       signal.Member
	pairs      map[int]*pair
	stereo     bool
	codecs     codec.Offering
	ownServers []signal.ICEServer
	// givenServers come from the relay to the host, and from the host to a guest.
	givenServers []signal.ICEServer
	chat         chatLimit
	ticked       time.Time

	// returns says that the goodbye tells guests to wait for the host's next call. See ExpectReturn.
	returns  atomic.Bool
	work     chan func()
	newState chan struct{}
	ctx      context.Context
	end      context.CancelCauseFunc
	done     chan struct{}
	released chan struct{}
	running  sync.WaitGroup

	mu        sync.Mutex
	invites   []string
	watchLink string
	shown     map[int]media.Size
	browsers  map[int]*signal.Socket // those that Report may write to
}

func newMesh(o Options, events Events) (*Mesh, error) {
	servers, err := peer.ParseServers(o.STUN, o.TURN)
	if err != nil {
		return nil, err
	}
	if o.Clock == nil {
		o.Clock = systemClock()
	}
	if o.State == nil {
		o.State = func() State { return State{} }
	}
	m := &Mesh{
		now: o.Clock, events: events, ownServers: servers, stereo: o.Stereo, codecs: o.Codecs, state: o.State, closePort: func() {},
		self:  signal.Member{Name: signal.CleanName(o.Name), Role: signal.Participant, Revision: signal.Revision, State: o.State()},
		pairs: map[int]*pair{}, browsers: map[int]*signal.Socket{}, shown: map[int]media.Size{},
		work: make(chan func()), newState: make(chan struct{}, 1), done: make(chan struct{}), released: make(chan struct{}),
	}
	m.ctx, m.end = context.WithCancelCause(context.Background())
	return m, nil
}

// post runs f on the loop, and reports false if the call is over.
func (m *Mesh) post(f func()) bool {
	select {
	case m.work <- f:
		return true
	case <-m.ctx.Done():
		return false
	}
}

// onLoop runs f on the loop and waits for it. It reports false if the call is over.
func (m *Mesh) onLoop(f func()) bool {
	done := make(chan struct{})
	if !m.post(func() { f(); close(done) }) {
		return false
	}
	<-done
	return true
}

// start publishes a first view and starts the loop. It does not wait for first, because first's events may block on the caller.
func (m *Mesh) start(waiting string, first func()) {
	view := m.view()
	view.Waiting = waiting
	m.events.View(view)
	go m.loop(first)
}

func (m *Mesh) loop(first func()) {
	defer m.shutDown()
	first()
	m.checkServers()
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for m.ctx.Err() == nil {
		m.publish()
		select {
		case f := <-m.work:
			// After a sleep or a freeze, what has timed out must end before stale messages can revive it.
			if m.now().Sub(m.ticked) > time.Second {
				m.tick()
			}
			f()
		case <-m.newState:
			if state := m.state(); state != m.self.State {
				m.self.State = state
				m.side.stateChanged()
			}
		case <-ticker.C:
			m.tick()
		case <-m.ctx.Done():
		}
	}
}

func (m *Mesh) tick() {
	m.ticked = m.now()
	for _, p := range m.pairs {
		m.watch(p, m.ticked)
		m.tellShown(p)
	}
	m.side.tick(m.ticked)
}

func (m *Mesh) shutDown() {
	var goodbyes sync.WaitGroup
	for _, s := range m.side.sockets() {
		s.Send(signal.Message{Type: signal.Bye, Back: m.returns.Load() && m.view().Room != ""})
		goodbyes.Go(s.Close)
	}
	m.side.finish()
	var conns sync.WaitGroup
	for _, p := range m.pairs {
		m.events.Left(p.public(), false)
		if p.conn != nil {
			conns.Go(p.conn.Close)
		}
	}
	close(m.done)
	goodbyes.Wait()
	conns.Wait()
	m.release()
	m.running.Wait()
	close(m.released)
}

func (m *Mesh) release() {
	m.end(nil)
	m.closePort()
	if m.network != nil {
		m.network.Close()
	}
}

// listen passes a socket's messages to the loop, and finally tells it that the socket has closed. pace may delay each message.
func (m *Mesh) listen(s *signal.Socket, pace func(signal.Message), handle func(signal.Message), closed func()) {
	m.running.Go(func() {
		for {
			message, err := s.Receive(signal.Patience)
			if err != nil {
				s.Close()
				m.post(closed)
				return
			}
			if pace != nil {
				pace(message)
			}
			if !m.post(func() { handle(message) }) {
				return
			}
		}
	})
}

// StateChanged sends the other members the current result of Options.State. It never blocks.
func (m *Mesh) StateChanged() {
	select {
	case m.newState <- struct{}{}:
	default:
	}
}

// Report sends statistics from the host to one browser. It never blocks, and drops the report if
// that browser is slow or out of reach.
func (m *Mesh) Report(id int, report any) {
	m.mu.Lock()
	s := m.browsers[id]
	m.mu.Unlock()
	if s == nil || s.Backlog() > 0 {
		return
	}
	if data, err := json.Marshal(report); err == nil {
		s.Send(signal.Message{Type: signal.Stats, Stats: data})
	}
}

// Done is closed when the call is over for this end.
func (m *Mesh) Done() <-chan struct{} { return m.done }

// Err says why the call is over. It is nil while it lasts, and after either end hangs up.
func (m *Mesh) Err() error {
	if err := context.Cause(m.ctx); err != context.Canceled {
		return err
	}
	return nil
}

// ExpectReturn makes the host's Close tell the guests of a room to wait for its next call, and keeps
// their stays. It is for a host whose program is stopped from outside, and who has not hung up.
func (m *Mesh) ExpectReturn() { m.returns.Store(true) }

// Close says goodbye. No event comes after it returns.
func (m *Mesh) Close() {
	m.end(nil)
	<-m.done
	select {
	case <-m.released:
	case <-time.After(closeTime):
	}
}
