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

// session is the host's record of one guest, in the call or at its door. It outlasts the guest's sockets,
// but not a reload.
type session struct {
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
	// shownBy holds each other guest's last Shown message about this one. A guest sends it only once,
	// so the host repeats them when this one reconnects.
	shownBy map[int]signal.Message

	client netip.Prefix // where the guest first came from
	limit  *rate.Limiter
	// stopPacing wakes the socket's reader if it is waiting for the rate limit.
	stopPacing context.CancelFunc
}

func (ses *session) guest() door.Guest {
	m := ses.member
	return door.Guest{ID: m.ID, Name: m.Name, Pass: ses.pass, Fingerprint: m.Fingerprint, Watcher: m.Role == signal.Watcher}
}

func (ses *session) send(message signal.Message) {
	if ses.socket != nil {
		ses.socket.Send(message)
	}
}

func (ses *session) quietFor(d time.Duration, now time.Time) bool {
	return now.Sub(ses.spoke) > d && ses.silentFor(d, now)
}

// abandoned reports whether to stop waiting for the guest. A network outage closes no socket, so a closed
// socket and silent media mean that the guest's program has ended, unless it was the relay that closed it.
func (ses *session) abandoned(now time.Time) bool {
	gone := ses.socket == nil && !ses.cutOff && now.Sub(ses.closed) > interruptedAfter && ses.silentFor(interruptedAfter, now)
	return gone || ses.quietFor(signal.Patience, now)
}

// stale reports whether the session may be ended to make room for a newcomer, who may well be the same
// person after a crash.
func (ses *session) stale(now time.Time) bool {
	return ses.socket == nil || ses.quietFor(interruptedAfter, now) && (!ses.heard.IsZero() || now.Sub(ses.spoke) > calmWait)
}

// makeRoom reserves a place for a guest. It ends the guest's earlier session, and stale ones of others if
// necessary. It reports false if the call is full.
func (h *host) makeRoom(newcomer *session) bool {
	for _, ses := range h.sessions {
		if ses.pass != newcomer.pass {
			continue
		}
		if ses.member.Fingerprint != newcomer.member.Fingerprint { // otherwise it is one guest, who has dialled twice
			ses.send(signal.Message{Type: signal.Refused, Reason: signal.Replaced})
		}
		h.endSession(ses)
	}
	role, limit := newcomer.member.Role, maxWatchers
	if role == signal.Participant {
		if limit = maxParticipants; !h.meetingPoint {
			limit--
		}
	}
	for now := h.now(); ; {
		alike := 0
		for _, ses := range h.sessions {
			if ses.member.Role == role {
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
		var stale *session
		for _, ses := range h.sessions {
			if ses.stale(now) && ses.member.Role == role && (stale == nil || ses.heard.Before(stale.heard)) {
				stale = ses
			}
		}
		if stale == nil {
			return false
		}
		h.endSession(stale)
	}
}

// bringIn adds a guest to the call, after makeRoom has succeeded.
func (h *host) bringIn(ses *session, join signal.Message) {
	ses.resume = newResume(ses.member.ID)
	h.sessions[ses.member.ID] = ses
	h.saveRoom()
	h.announce(ses)
	h.welcome(ses, join)
	if h.meetingPoint {
		h.events.Notice(ses.member.Name + " joined.")
	} else {
		h.renew(ses.pair)
	}
}

// resume gives a session back to its guest, who has dialled again.
func (h *host) resume(ses *session, s *signal.Socket, join signal.Message) {
	h.changeState(ses, join.State)
	h.attach(ses, s)
	h.welcome(ses, join)
	for _, shown := range ses.shownBy {
		ses.send(shown)
	}
}

func (h *host) welcome(ses *session, join signal.Message) {
	box := h.mailboxOf(h.door.Find(ses.member.ID))
	box.rewind(join)
	members := h.roster()
	if h.meetingPoint { // every guest checks that the welcome lists the host
		members = append(members, signal.Member{Name: h.self.Name, Role: signal.Watcher, Fingerprint: h.self.Fingerprint})
	}
	ses.told = nil
	ses.send(signal.Message{
		Type: signal.Welcome, ID: ses.member.ID, Resume: ses.resume, ICEServers: h.servers(), Members: members,
		Revision: signal.Revision, Name: h.self.Name, Room: h.room.Name, Mailbox: box.id, Serial: box.sent,
	})
	box.deliver(ses)
}

// attach gives the session a socket, in place of any that it had.
func (h *host) attach(ses *session, s *signal.Socket) {
	h.hangUpOn(ses)
	ses.socket, ses.spoke, ses.cutOff = s, h.now(), false
	ctx, cancel := context.WithCancel(h.ctx)
	ses.stopPacing = cancel
	pace := func(message signal.Message) {
		_ = ses.limit.WaitN(ctx, weight(message)) // fails only when the message will be ignored
	}
	h.listen(s, pace, func(message signal.Message) {
		if ses.socket == s {
			ses.spoke, ses.cutOff = h.now(), false
			h.fromGuest(ses, message)
		}
	}, func() {
		if ses.socket == s {
			ses.socket, ses.closed = nil, h.now()
		}
	})
}

func (h *host) fromGuest(ses *session, message signal.Message) {
	if message.Type == signal.Ping {
		ses.send(signal.Message{Type: signal.Pong, Serial: message.Serial})
	}
	if h.sessions[ses.member.ID] != ses { // it is at the door
		switch message.Type {
		case signal.Bye:
			h.hangUpOn(ses)
		case signal.NewState:
			ses.member.State = message.State
		}
		return
	}
	switch message.Type {
	case signal.Chat:
		h.chatFrom(ses, message)
	case signal.NewState:
		h.changeState(ses, message.State)
	case signal.Bye:
		if !message.Back {
			h.door.Leave(ses.member.ID, h.now())
		}
		h.endSession(ses)
	case signal.Offer, signal.Answer, signal.Candidate, signal.Restart, signal.Shown, signal.Declined:
		passed := signal.Message{
			Type: message.Type, Peer: ses.member.ID, Epoch: message.Epoch, SDP: message.SDP, Candidate: message.Candidate,
			Width: message.Width, Height: message.Height,
		}
		if message.Peer == hostID {
			h.fromMember(passed)
		} else if to := h.sessions[message.Peer]; to != nil && mayPass(passed.Type, ses.member, to.member) {
			to.forward(passed)
		}
	}
}

func (ses *session) forward(message signal.Message) {
	if message.Type == signal.Shown {
		ses.shownBy[message.Peer] = signal.Message{Type: signal.Shown, Peer: message.Peer, Width: message.Width, Height: message.Height}
	}
	if ses.socket != nil && ses.socket.Backlog() < maxForwarded {
		ses.send(message)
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

func (h *host) changeState(ses *session, state State) {
	h.rosterStale = h.rosterStale || ses.member.State != state
	if h.meetingPoint {
		ses.member.State = state
	} else {
		h.update(ses.pair, state)
	}
}

// endSession ends a session but keeps the guest's stay, so that it can come back without knocking.
func (h *host) endSession(ses *session) {
	h.door.Drop(ses.member.ID, slices.MaxFunc([]time.Time{ses.spoke, ses.heard}, time.Time.Compare))
	h.saveRoom()
	h.dismiss(ses)
	h.takeOut(ses)
}

// takeOut takes a guest out of the call, and leaves its socket open.
func (h *host) takeOut(ses *session) {
	delete(h.sessions, ses.member.ID)
	clear(ses.shownBy)
	for _, other := range h.sessions {
		delete(other.shownBy, ses.member.ID)
	}
	if h.meetingPoint {
		h.events.Notice(ses.member.Name + " left.")
	} else {
		h.drop(ses.pair)
	}
	h.announce(nil)
}

func (h *host) dismiss(ses *session) {
	h.hangUpOn(ses)
	h.limits.leave(ses.client, ses.limit)
}

func (h *host) hangUpOn(ses *session) {
	ses.stopPacing()
	if ses.socket != nil {
		h.running.Go(ses.socket.Close)
		ses.socket = nil
	}
}

func (h *host) roster() (members []signal.Member) {
	if !h.meetingPoint {
		members = append(members, h.self)
	}
	for _, ses := range inOrder(h.sessions) {
		members = append(members, ses.member)
	}
	return members
}

// announce sends the roster to all but a newcomer, who must hear its welcome first.
func (h *host) announce(newcomer *session) {
	h.rosterStale = false
	roster := signal.Message{Type: signal.Roster, Members: h.roster()}
	for _, ses := range h.sessions {
		if ses != newcomer {
			ses.send(roster)
		}
	}
}
