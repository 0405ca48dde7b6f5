package mesh

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/confer-rtc/confer/net/internal/door"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	maxParticipants = 8
	maxWatchers     = 32

	// maxForwarded is the backlog, in bytes, past which one guest's messages to another are dropped.
	maxForwarded = 256 << 10
)

// seat is the host's record of one guest, in the call or at its door.
type seat struct {
	// pair is among the mesh's pairs only once the guest is in, and never at a meeting point.
	*pair
	resume string
	pass   string         // as a digest
	socket *signal.Socket // nil once closed
	// spoke is when the socket last brought a message, and closed when it was lost.
	spoke, closed time.Time
	reminded      time.Time
	// relayed says that the socket comes through the relay, and cutOff that the guest has been silent since the relay was lost.
	relayed, cutOff bool
	// shownBy has each other guest's last word on its size, which is said once and may meet a dead socket.
	shownBy map[int]signal.Message

	client netip.Prefix // where the guest first came from
	limit  *rate.Limiter
	// stopPacing frees a reader that waits for the limit.
	stopPacing context.CancelFunc
}

func (st *seat) guest() door.Guest {
	m := st.member
	return door.Guest{ID: m.ID, Name: m.Name, Pass: st.pass, Fingerprint: m.Fingerprint, Watcher: m.Role == signal.Watcher}
}

func (st *seat) send(message signal.Message) {
	if st.socket != nil {
		st.socket.Send(message)
	}
}

func (st *seat) quietFor(d time.Duration, now time.Time) bool {
	return now.Sub(st.spoke) > d && st.silentFor(d, now)
}

// abandoned reports whether to stop waiting. An outage closes no socket, so a closed one with no
// media means that the guest's program is gone, unless the relay's is.
func (st *seat) abandoned(now time.Time) bool {
	gone := st.socket == nil && !st.cutOff && now.Sub(st.closed) > interruptedAfter && st.silentFor(interruptedAfter, now)
	return gone || st.quietFor(signal.Patience, now)
}

// stale reports whether the seat may go to a newcomer who finds no other, and who may well be the
// same person after a crash.
func (st *seat) stale(now time.Time) bool {
	return st.socket == nil || st.quietFor(interruptedAfter, now) && (!st.heard.IsZero() || now.Sub(st.spoke) > calmWait)
}

// makeRoom admits a guest, in place of its earlier visit, and at the cost of stale seats if need be. It
// reports false if the call is full.
func (h *host) makeRoom(newcomer *seat) bool {
	for _, st := range h.seats {
		if st.pass != newcomer.pass {
			continue
		}
		if st.member.Fingerprint != newcomer.member.Fingerprint { // otherwise it is one guest, who has dialled twice
			st.send(signal.Message{Type: signal.Refused, Reason: signal.Replaced})
		}
		h.vacate(st)
	}
	role, limit := newcomer.member.Role, maxWatchers
	if role == signal.Participant {
		if limit = maxParticipants; !h.meetingPoint {
			limit--
		}
	}
	for now := h.now(); ; {
		alike := 0
		for _, st := range h.seats {
			if st.member.Role == role {
				alike++
			}
		}
		if alike < limit && h.meetingPoint {
			return true
		}
		if alike < limit {
			if p, err := h.admit(newcomer.member); err == nil {
				newcomer.pair = p
				return true
			}
		}
		var stale *seat
		for _, st := range h.seats {
			if st.stale(now) && st.member.Role == role && (stale == nil || st.heard.Before(stale.heard)) {
				stale = st
			}
		}
		if stale == nil {
			return false
		}
		h.vacate(stale)
	}
}

// seat follows makeRoom.
func (h *host) seat(st *seat, join signal.Message) {
	st.resume = newResume(st.member.ID)
	h.seats[st.member.ID] = st
	h.saveRoom()
	h.announce(st)
	h.welcome(st, join)
	if h.meetingPoint {
		h.events.Notice(st.member.Name + " joined.")
	} else {
		h.renew(st.pair)
	}
}

// resume gives a seat back to its guest, who has dialled again.
func (h *host) resume(st *seat, s *signal.Socket, join signal.Message) {
	h.changeState(st, join.State)
	h.attach(st, s)
	h.welcome(st, join)
	for _, shown := range st.shownBy {
		st.send(shown)
	}
}

func (h *host) welcome(st *seat, join signal.Message) {
	box := h.mailboxOf(h.door.Find(st.member.ID))
	box.rewind(join)
	members := h.roster()
	if h.meetingPoint { // every guest checks that the welcome lists the host
		members = append(members, signal.Member{Name: h.self.Name, Role: signal.Watcher, Fingerprint: h.self.Fingerprint})
	}
	st.told = nil
	st.send(signal.Message{
		Type: signal.Welcome, ID: st.member.ID, Resume: st.resume, ICEServers: h.servers(), Members: members,
		Revision: signal.Revision, Name: h.self.Name, Room: h.room.Name, Mailbox: box.id, Serial: box.sent,
	})
	box.deliver(st)
}

// attach gives the seat a socket, in place of any that it had.
func (h *host) attach(st *seat, s *signal.Socket) {
	h.hangUpOn(st)
	st.socket, st.spoke, st.cutOff = s, h.now(), false
	ctx, cancel := context.WithCancel(h.ctx)
	st.stopPacing = cancel
	pace := func(message signal.Message) {
		_ = st.limit.WaitN(ctx, weight(message)) // fails only when the message will be ignored
	}
	h.listen(s, pace, func(message signal.Message) {
		if st.socket == s {
			st.spoke, st.cutOff = h.now(), false
			h.fromGuest(st, message)
		}
	}, func() {
		if st.socket == s {
			st.socket, st.closed = nil, h.now()
		}
	})
}

func (h *host) fromGuest(st *seat, message signal.Message) {
	if message.Type == signal.Ping {
		st.send(signal.Message{Type: signal.Pong, Serial: message.Serial})
	}
	if h.seats[st.member.ID] != st { // it is at the door
		switch message.Type {
		case signal.Bye:
			h.hangUpOn(st)
		case signal.NewState:
			st.member.State = message.State
		}
		return
	}
	switch message.Type {
	case signal.Chat:
		h.chatFrom(st, message)
	case signal.NewState:
		h.changeState(st, message.State)
	case signal.Bye:
		if !message.Back {
			h.door.Leave(st.member.ID, h.now())
		}
		h.vacate(st)
	case signal.Offer, signal.Answer, signal.Candidate, signal.Restart, signal.Shown, signal.Declined:
		passed := signal.Message{
			Type: message.Type, Peer: st.member.ID, Epoch: message.Epoch, SDP: message.SDP, Candidate: message.Candidate,
			Width: message.Width, Height: message.Height,
		}
		if message.Peer == hostID {
			h.fromMember(passed)
		} else if to := h.seats[message.Peer]; to != nil && mayPass(passed.Type, st.member, to.member) {
			to.forward(passed)
		}
	}
}

func (st *seat) forward(message signal.Message) {
	if message.Type == signal.Shown {
		st.shownBy[message.Peer] = signal.Message{Type: signal.Shown, Peer: message.Peer, Width: message.Width, Height: message.Height}
	}
	if st.socket != nil && st.socket.Backlog() < maxForwarded {
		st.send(message)
	}
}

func mayPass(kind signal.Type, from, to signal.Member) bool {
	switch kind {
	case signal.Offer:
		return offersTo(from, to)
	case signal.Candidate, signal.Shown, signal.Declined:
		return offersTo(from, to) || offersTo(to, from)
	}
	return offersTo(to, from)
}

func (h *host) changeState(st *seat, state State) {
	h.rosterStale = h.rosterStale || st.member.State != state
	if h.meetingPoint {
		st.member.State = state
	} else {
		h.update(st.pair, state)
	}
}

// vacate ends a visit, but not its stay.
func (h *host) vacate(st *seat) {
	h.door.Drop(st.member.ID, slices.MaxFunc([]time.Time{st.spoke, st.heard}, time.Time.Compare))
	h.saveRoom()
	h.dismiss(st)
	h.unseat(st)
}

// unseat takes a guest out of the call, and leaves it its socket.
func (h *host) unseat(st *seat) {
	delete(h.seats, st.member.ID)
	clear(st.shownBy)
	for _, other := range h.seats {
		delete(other.shownBy, st.member.ID)
	}
	if h.meetingPoint {
		h.events.Notice(st.member.Name + " left.")
	} else {
		h.drop(st.pair)
	}
	h.announce(nil)
}

func (h *host) dismiss(st *seat) {
	h.hangUpOn(st)
	h.limits.leave(st.client, st.limit)
}

func (h *host) hangUpOn(st *seat) {
	st.stopPacing()
	if st.socket != nil {
		h.running.Go(st.socket.Close)
		st.socket = nil
	}
}

func (h *host) roster() (members []signal.Member) {
	if !h.meetingPoint {
		members = append(members, h.self)
	}
	for _, st := range inOrder(h.seats) {
		members = append(members, st.member)
	}
	return members
}

// announce sends the roster to all but a newcomer, who must hear its welcome first.
func (h *host) announce(newcomer *seat) {
	h.rosterStale = false
	roster := signal.Message{Type: signal.Roster, Members: h.roster()}
	for _, st := range h.seats {
		if st != newcomer {
			st.send(roster)
		}
	}
}
