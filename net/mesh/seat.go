package mesh

import (
	"context"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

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
	resume, pass string
	socket       *signal.Socket // nil once closed
	// spoke is when the socket last brought a message, or closed.
	spoke    time.Time
	reminded time.Time
	chat     chatLimit
	// shownBy has each other guest's last word on its size, which is said once and may meet a dead socket.
	shownBy map[int]signal.Message

	client netip.Prefix // where the guest first came from
	limit  *rate.Limiter
	// stopPacing frees a reader that waits for the limit.
	stopPacing context.CancelFunc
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
// media means that the guest's program is gone.
func (st *seat) abandoned(now time.Time) bool {
	return st.quietFor(signal.Patience, now) || st.socket == nil && st.quietFor(interruptedAfter, now)
}

// stale reports whether the seat may go to a newcomer who finds no other, and who may well be the
// same person after a crash.
func (st *seat) stale(now time.Time) bool {
	return st.socket == nil || st.quietFor(interruptedAfter, now) && (!st.heard.IsZero() || now.Sub(st.spoke) > calmWait)
}

// makeRoom admits a guest, at the cost of stale seats if need be. It reports false if the call is full.
func (h *host) makeRoom(newcomer *seat) bool {
	role, limit := newcomer.member.Role, maxWatchers
	if role == signal.Participant {
		if limit = maxParticipants; !h.meetingPoint {
			limit--
		}
	}
	for now := time.Now(); ; {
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
func (h *host) seat(st *seat) {
	st.resume = newResume(st.member.ID)
	if h.room.Admitted.Add(st.pass) {
		h.saveRoom()
	}
	h.seats[st.member.ID] = st
	h.announce(st)
	h.welcome(st)
	if h.meetingPoint {
		h.events.Notice(st.member.Name + " joined.")
	} else {
		h.renew(st.pair)
	}
}

func (h *host) welcome(st *seat) {
	welcome := signal.Message{
		Type: signal.Welcome, ID: st.member.ID, Resume: st.resume, ICEServers: h.servers(), Members: h.roster(st),
		Revision: signal.Revision, Name: h.self.Name, Room: h.room.Name,
	}
	if st.told = nil; !h.meetingPoint {
		st.send(welcome)
		return
	}
	// Every guest checks that the welcome lists the host. The first release's page would connect to it, but for the roster after.
	members := welcome.Members
	welcome.Members = append(members, signal.Member{Name: h.self.Name, Role: signal.Watcher, Fingerprint: h.self.Fingerprint})
	st.send(welcome)
	st.send(signal.Message{Type: signal.Roster, Members: members})
}

// attach gives the seat a socket, in place of any that it had.
func (h *host) attach(st *seat, s *signal.Socket) {
	h.hangUpOn(st)
	st.socket, st.spoke = s, time.Now()
	ctx, cancel := context.WithCancel(h.ctx)
	st.stopPacing = cancel
	pace := func(message signal.Message) {
		_ = st.limit.WaitN(ctx, weight(message)) // fails only when the message will be ignored
	}
	h.listen(s, pace, func(message signal.Message) {
		if st.socket == s {
			st.spoke = time.Now()
			h.fromGuest(st, message)
		}
	}, func() {
		if st.socket == s {
			st.socket, st.spoke = nil, time.Now()
		}
	})
}

func (h *host) fromGuest(st *seat, message signal.Message) {
	if message.Type == signal.Ping {
		st.send(signal.Message{Type: signal.Pong, Serial: message.Serial})
	}
	if h.seats[st.member.ID] != st { // it is at the door
		if message.Type == signal.Bye {
			h.hangUpOn(st)
		}
		return
	}
	switch message.Type {
	case signal.Chat:
		h.chatFrom(st, message.Text)
	case signal.NewState:
		h.changeState(st, message.State)
	case signal.Bye:
		h.vacate(st)
	case signal.Offer, signal.Answer, signal.Candidate, signal.Restart, signal.Shown:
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
	case signal.Candidate, signal.Shown:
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

func (h *host) vacate(st *seat) {
	delete(h.seats, st.member.ID)
	for _, other := range h.seats {
		delete(other.shownBy, st.member.ID)
	}
	h.hangUpOn(st)
	h.limits.leave(st.client, st.limit)
	if h.meetingPoint {
		h.events.Notice(st.member.Name + " left.")
	} else {
		h.drop(st.pair)
	}
	h.announce(nil)
}

func (h *host) hangUpOn(st *seat) {
	st.stopPacing()
	if st.socket != nil {
		h.running.Go(st.socket.Close)
		st.socket = nil
	}
}

// roster is the list for one guest.
func (h *host) roster(to *seat) (members []signal.Member) {
	if !h.meetingPoint {
		members = append(members, h.self)
	}
	for _, st := range inOrder(h.seats) {
		member := st.member
		if member.Browser && member.State.Sharing && !to.current() { // the screen comes in place of the camera
			member.State.CameraOff = false
		}
		members = append(members, member)
	}
	return members
}

// announce sends the roster to all but a newcomer, who must hear its welcome first.
func (h *host) announce(newcomer *seat) {
	h.rosterStale = false
	for _, st := range h.seats {
		if st != newcomer {
			st.send(signal.Message{Type: signal.Roster, Members: h.roster(st)})
		}
	}
}
