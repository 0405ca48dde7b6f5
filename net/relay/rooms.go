package relay

import (
	"errors"
	"maps"
	"net/http"
	"net/netip"
	"time"

	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	maxRooms = 256
	// maxGuests bounds the guests of one room, waiting or joined, so that no room starves the rest.
	maxGuests = 128
	// maxGuestsPerClient is more than a full call behind one NAT needs. It is fewer than the knocks that a host
	// answers at once, so that one client cannot keep the others out.
	maxGuestsPerClient = 48
	// answerTimeout is how long a guest waits for the host to answer its knock.
	answerTimeout = 5 * time.Second
)

// room is one call. It outlives its host's last message by signal.Patience, unless the host says goodbye.
type room struct {
	host     *signal.Socket
	lost     time.Time // when a host that is now nil was last heard
	guests   int
	byClient map[netip.Prefix]int
}

func (room *room) expired(now time.Time) bool {
	return room.host == nil && now.Sub(room.lost) > signal.Patience
}

func (room *room) count(client netip.Prefix, change int) {
	room.guests += change
	if room.byClient[client] += change; room.byClient[client] == 0 {
		delete(room.byClient, client)
	}
}

// waitingGuest is a guest whose knock the host has yet to answer.
type waitingGuest struct {
	room     *room
	client   netip.Prefix
	knock    signal.Message
	guest    *signal.Socket
	answered chan struct{}
	done     chan struct{}
}

func (r *Relay) isOpen(name string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	room := r.rooms[name]
	return room != nil && !room.expired(time.Now())
}

func (r *Relay) refuse(s *signal.Socket, reason signal.Refusal) {
	r.mu.Lock()
	r.refusals++
	r.mu.Unlock()
	s.Refuse(reason)
}

func (r *Relay) serveHost(s *signal.Socket, request *http.Request) {
	if !r.attempts.Begin(s.Remote.Addr(), time.Now()) {
		r.refuse(s, signal.Busy)
		return
	}
	name, err := signal.CheckHost(s, r.token)
	if err != nil {
		if reason, ok := errors.AsType[signal.Refusal](err); ok {
			r.refuse(s, reason)
		}
		return
	}
	r.attempts.Succeed(s.Remote.Addr())
	credentials := func() signal.Message {
		return signal.Message{Type: signal.ICE, ICEServers: r.turn.servers(request.Host, name, time.Now())}
	}
	room := r.openRoom(name, s, credentials())
	if room == nil {
		r.refuse(s, signal.Busy)
		return
	}
	var message signal.Message
	var heard time.Time
	for issued := time.Now(); err == nil && message.Type != signal.Bye; message, err = s.Receive(signal.Patience) {
		heard = time.Now()
		if message.Type == signal.Ping {
			s.Send(signal.Message{Type: signal.Pong, Serial: message.Serial})
		}
		if time.Since(issued) > credentialLife/3 {
			issued = time.Now()
			s.Send(credentials())
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if room.host == s {
		room.host, room.lost = nil, heard
		if message.Type == signal.Bye {
			delete(r.rooms, name)
		}
	}
}

// openRoom makes s the host of a room, and repeats the knocks that an earlier socket may have lost. It returns nil
// if there are too many rooms.
func (r *Relay) openRoom(name string, s *signal.Socket, acceptance signal.Message) *room {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := time.Now()
	maps.DeleteFunc(r.rooms, func(_ string, room *room) bool { return room.expired(now) })
	if r.rooms[name] == nil {
		if len(r.rooms) >= maxRooms {
			return nil
		}
		r.rooms[name] = &room{byClient: map[netip.Prefix]int{}}
	}
	room := r.rooms[name]
	if room.host != nil {
		r.running.Go(room.host.Close)
	}
	room.host = s
	s.Send(acceptance)
	for _, v := range r.waiting {
		if v.room == room {
			s.Send(v.knock)
		}
	}
	return room
}

func (r *Relay) serveGuest(s *signal.Socket, request *http.Request) {
	v := &waitingGuest{
		guest: s, client: port.Client(s.Remote.Addr()), answered: make(chan struct{}), done: make(chan struct{}),
	}
	if reason := r.enter(request.URL.Query().Get("room"), v); reason != "" {
		r.refuse(s, reason)
		return
	}
	select {
	case <-v.answered:
	case <-time.After(answerTimeout):
	case <-r.ctx.Done():
	}
	if r.takeTicket(v.knock.Ticket) != nil {
		r.refuse(s, signal.Absent)
	} else {
		<-v.done
	}
	r.mu.Lock()
	v.room.count(v.client, -1)
	r.mu.Unlock()
}

// enter puts a guest on the waiting list and sends the host a knock, or says why not.
func (r *Relay) enter(name string, v *waitingGuest) signal.Refusal {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch v.room = r.rooms[name]; {
	case v.room == nil || v.room.expired(time.Now()):
		return signal.Absent
	case v.room.guests >= maxGuests || v.room.byClient[v.client] >= maxGuestsPerClient:
		return signal.Busy
	}
	v.knock = signal.NewKnock(v.guest)
	if v.room.host != nil {
		v.room.host.Send(v.knock)
	}
	v.room.count(v.client, 1)
	r.waiting[v.knock.Ticket] = v
	return ""
}

// takeTicket takes a guest off the waiting list. Only the first caller gets it.
func (r *Relay) takeTicket(ticket string) *waitingGuest {
	r.mu.Lock()
	defer r.mu.Unlock()
	v := r.waiting[ticket]
	delete(r.waiting, ticket)
	return v
}

func (r *Relay) serveAnswer(s *signal.Socket, request *http.Request) {
	v := r.takeTicket(request.URL.Query().Get("ticket"))
	if v == nil {
		return
	}
	close(v.answered)
	defer close(v.done)
	r.countGuests(1)
	defer r.countGuests(-1)
	signal.SpliceAnswer(v.guest, s, v.knock, request)
}

func (r *Relay) countGuests(change int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.guests += change
}
