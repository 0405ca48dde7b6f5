package mesh

import (
	"context"
	"crypto/subtle"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/confer-rtc/confer/net/signal"
)

const (
	maxParticipants = 4
	maxWatchers     = 32

	// maxForwarded is the backlog, in bytes, past which one guest's messages to another are dropped.
	maxForwarded = 256 << 10
)

// seat is the host's record of one guest.
type seat struct {
	*pair
	resume string
	socket *signal.Socket // nil once closed
	// spoke is when the socket last brought a message, or closed.
	spoke time.Time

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

// ghostly reports whether the seat may go to a newcomer who finds no other, and who may well be the
// same person after a crash.
func (st *seat) ghostly(now time.Time) bool {
	return st.socket == nil || st.quietFor(interruptedAfter, now) && (!st.heard.IsZero() || now.Sub(st.spoke) > calmWait)
}

// named cleans a member's name, and gives one to the nameless.
func named(member signal.Member) signal.Member {
	switch member.Name = signal.CleanName(member.Name); {
	case member.Name != "":
	case member.ID == hostID:
		member.Name = "Host"
	case member.Role == signal.Participant:
		member.Name = fmt.Sprint("Guest ", member.ID)
	default:
		member.Name = fmt.Sprint("Watcher ", member.ID)
	}
	return member
}

// arrive seats a guest who has proved the link, or returns it to its seat.
func (h *host) arrive(s *signal.Socket, client netip.Prefix, member signal.Member, resume string) {
	for _, st := range h.seats {
		if subtle.ConstantTimeCompare([]byte(st.resume), []byte(resume)) == 1 && st.member.Fingerprint == member.Fingerprint && st.member.Role == member.Role {
			h.changeState(st, member.State)
			h.welcome(st, s)
			return
		}
	}
	member.ID = h.lastID + 1
	p := h.makeRoom(named(member))
	if p == nil {
		h.running.Go(func() { s.Refuse(signal.Full) })
		return
	}
	h.lastID = member.ID
	st := &seat{pair: p, resume: signal.NewSecret(), client: client, limit: h.limits.take(client), stopPacing: func() {}}
	h.seats[member.ID] = st
	h.announce()
	h.welcome(st, s)
	h.renew(p)
}

// makeRoom admits a member, at the cost of ghosts if need be. It returns nil if the call is full.
func (h *host) makeRoom(member signal.Member) *pair {
	limit := maxWatchers
	if member.Role == signal.Participant {
		limit = maxParticipants - 1
	}
	for now := time.Now(); ; {
		alike := 0
		for _, st := range h.seats {
			if st.member.Role == member.Role {
				alike++
			}
		}
		if alike < limit {
			if p, err := h.admit(member); err == nil {
				return p
			}
		}
		var ghost *seat
		for _, st := range h.seats {
			if st.ghostly(now) && st.member.Role == member.Role && (ghost == nil || st.heard.Before(ghost.heard)) {
				ghost = st
			}
		}
		if ghost == nil {
			return nil
		}
		h.vacate(ghost)
	}
}

func (h *host) welcome(st *seat, s *signal.Socket) {
	h.hangUpOn(st)
	st.socket, st.spoke = s, time.Now()
	s.Send(signal.Message{Type: signal.Welcome, ID: st.member.ID, Resume: st.resume, ICEServers: h.servers(), Members: h.roster()})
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
	switch message.Type {
	case signal.Ping:
		st.send(signal.Message{Type: signal.Pong, Serial: message.Serial})
	case signal.NewState:
		h.changeState(st, message.State)
	case signal.Bye:
		h.vacate(st)
	case signal.Offer, signal.Answer, signal.Candidate, signal.Restart:
		passed := signal.Message{Type: message.Type, Peer: st.member.ID, Epoch: message.Epoch, SDP: message.SDP, Candidate: message.Candidate}
		if message.Peer == hostID {
			h.fromMember(passed)
		} else if to := h.seats[message.Peer]; to != nil && mayPass(passed.Type, st.member, to.member) && to.socket != nil && to.socket.Backlog() < maxForwarded {
			to.send(passed)
		}
	}
}

func mayPass(kind signal.Type, from, to signal.Member) bool {
	switch kind {
	case signal.Offer:
		return offersTo(from, to)
	case signal.Candidate:
		return offersTo(from, to) || offersTo(to, from)
	}
	return offersTo(to, from)
}

func (h *host) changeState(st *seat, state State) {
	h.rosterStale = h.rosterStale || st.member.State != state
	h.update(st.pair, state)
}

func (h *host) vacate(st *seat) {
	delete(h.seats, st.member.ID)
	h.hangUpOn(st)
	h.limits.leave(st.client, st.limit)
	h.drop(st.pair)
	h.announce()
}

func (h *host) hangUpOn(st *seat) {
	st.stopPacing()
	if st.socket != nil {
		h.running.Go(st.socket.Close)
		st.socket = nil
	}
}

func (h *host) roster() []signal.Member {
	members := []signal.Member{h.self}
	for _, id := range slices.Sorted(maps.Keys(h.seats)) {
		members = append(members, h.seats[id].member)
	}
	return members
}

func (h *host) announce() {
	h.rosterStale = false
	roster := signal.Message{Type: signal.Roster, Members: h.roster()}
	for _, st := range h.seats {
		st.send(roster)
	}
}
