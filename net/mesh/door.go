package mesh

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/internal/door"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

// This file carries out what package door decides.

const (
	// remindEvery is how often a guest at the door is told that it still waits.
	remindEvery = 5 * time.Second
	// knockSilence is longer than any guest leaves between pings. A browser's timers slow to one a minute in a hidden tab.
	knockSilence = 75 * time.Second
	// saveEvery is how often a room renews its stored stays, which after a crash count from the last time.
	saveEvery = door.Grace - signal.Patience
)

var refusals = map[door.Verdict]signal.Refusal{
	door.Full: signal.Full, door.Crowded: signal.Busy, door.Locked: signal.Locked, door.Denied: signal.Denied, door.Removed: signal.Removed,
	door.Lapsed: signal.Lapsed,
}

var doorWords = map[control.Door]string{
	control.Open:   "The door is open: anyone with a link comes in.",
	control.Knock:  "Newcomers must knock.",
	control.Locked: "The call is locked: no newcomer gets in.",
}

// origin is where a guest's socket comes from.
type origin struct {
	client  netip.Addr
	relayed bool
}

// arrive takes a guest who has proved the link: back to its seat, in, to the door, or away.
func (h *host) arrive(s *signal.Socket, from origin, member signal.Member, join signal.Message) {
	pass, now := signal.Digest([]byte(join.Pass)), h.now()
	if join.Type == signal.Peek {
		s.Send(h.about(pass, now))
		h.running.Go(s.Close)
		return
	}
	for _, st := range slices.Concat(inOrder(h.seats), inOrder(h.knocking)) {
		if st.pass != pass || st.member.Fingerprint != member.Fingerprint || st.member.Role != member.Role {
			continue
		}
		if h.knocking[st.member.ID] != nil {
			st.member.State, st.relayed = member.State, from.relayed
			h.attach(st, s)
			h.remind(st, now)
			return
		}
		if signal.SameSecret(st.resume, join.Resume) {
			st.relayed = from.relayed
			h.resume(st, s, join)
			return
		}
	}
	member.ID = h.newID(join.Resume)
	st := &seat{
		pair: &pair{member: h.nameGuest(member)}, pass: pass, client: port.Client(from.client), relayed: from.relayed,
		shownBy: map[int]signal.Message{}, stopPacing: func() {},
	}
	arriving := st.guest()
	arriving.Returning = join.Returning
	verdict := h.door.Arrive(arriving, now, func() bool { return h.makeRoom(st) })
	if refusal := refusals[verdict]; refusal != "" {
		h.running.Go(func() { s.Refuse(refusal) })
		return
	}
	h.lastID, st.limit = member.ID, h.limits.take(st.client)
	h.attach(st, s)
	if verdict == door.Inside {
		h.seat(st, join)
	} else {
		h.knock(st)
	}
}

// about is what the lobby needs to tell the holder of a pass.
func (h *host) about(pass string, now time.Time) signal.Message {
	if h.door.Foresee(door.Guest{Pass: pass}, now) == door.Removed {
		return signal.Message{Type: signal.Refused, Reason: signal.Removed}
	}
	about := signal.Message{Type: signal.About, Name: h.self.Name, Room: h.room.Name, Door: string(h.door.Mode()), Stay: "none", Recording: h.recorded()}
	if stay := h.door.Admission(pass, now); stay != nil && stay.Watcher {
		about.Stay = string(signal.Watcher)
	} else if stay != nil {
		about.Stay = string(signal.Participant)
	}
	return about
}

func (h *host) recorded() bool {
	return slices.ContainsFunc(h.roster(), func(m signal.Member) bool { return m.State.Recording })
}

// A resume token ends in its seat's id.
func newResume(id int) string { return fmt.Sprint(signal.NewSecret(), "-", id) }

// newID is never the id that the guest had from an earlier run of the host, because only a change of
// its id tells a guest that its connections are gone.
func (h *host) newID(resume string) int {
	if strings.HasSuffix(resume, "-"+strconv.Itoa(h.lastID+1)) {
		return h.lastID + 2
	}
	return h.lastID + 1
}

func (h *host) knock(st *seat) {
	h.knocking[st.member.ID] = st
	h.remind(st, h.now())
	if st.member.Role == signal.Watcher {
		h.events.Notice(st.member.Name + " is knocking to watch.")
	} else {
		h.events.Notice(st.member.Name + " is knocking to join.")
	}
}

func (h *host) remind(st *seat, now time.Time) {
	st.reminded = now
	st.send(signal.Message{Type: signal.Waiting, Recording: h.recorded()})
}

func (h *host) tendDoor(now time.Time) {
	for _, st := range h.knocking {
		if st.socket == nil || now.Sub(st.spoke) > knockSilence {
			h.turnAway(st, signal.Busy)
			h.events.Notice(st.member.Name + " has stopped knocking.")
		} else if now.Sub(st.reminded) >= remindEvery {
			h.remind(st, now)
		}
	}
	if len(h.seats) > 0 && now.Sub(h.saved) >= saveEvery {
		h.saveRoom()
	}
}

// turnAway is for a guest at the door.
func (h *host) turnAway(st *seat, reason signal.Refusal) {
	h.door.Drop(st.member.ID, h.now())
	delete(h.knocking, st.member.ID)
	st.send(signal.Message{Type: signal.Refused, Reason: reason})
	h.dismiss(st)
}

func (h *host) deny(st *seat) {
	h.door.Deny(st.member.ID)
	h.turnAway(st, signal.Denied)
}

// letIn leaves the guest at the door if the call is full.
func (h *host) letIn(st *seat) error {
	if !h.door.Admit(st.member.ID, h.now(), func() bool { return h.makeRoom(st) }) {
		return fmt.Errorf("the call is full: %s can come in when someone has left", st.member.Name)
	}
	delete(h.knocking, st.member.ID)
	h.seat(st, signal.Message{})
	return nil
}

// setDoor keeps those who are knocking when it locks, for the host to answer.
func (h *host) setDoor(mode control.Door) {
	h.door.SetMode(mode)
	for _, st := range inOrder(h.knocking) {
		if mode == control.Open && h.letIn(st) != nil {
			h.turnAway(st, signal.Full)
		}
	}
	h.saveRoom()
	h.events.Notice(doorWords[mode])
}

// putOut removes a guest or sends it back to the door, under whichever id it has now. A WHEP player is only dropped.
func (h *host) putOut(person control.Person, stay *door.Stay, remove bool) {
	for session, p := range h.players {
		if p.member.ID == person.ID {
			h.dropPlayer(session)
		}
	}
	wasOpen, now := h.door.Mode() == control.Open, h.now()
	var st *seat
	if stay != nil {
		st = h.seats[stay.ID()]
	}
	if remove {
		h.door.Remove(stay, now)
		for _, knocker := range h.knocking {
			if stay != nil && knocker.pass == stay.Pass {
				h.turnAway(knocker, signal.Removed)
			}
		}
	} else {
		h.door.SendBack(stay, now)
	}
	switch {
	case st != nil && remove:
		st.send(signal.Message{Type: signal.Refused, Reason: signal.Removed})
		h.vacate(st)
	case st != nil:
		h.unseat(st)
		h.lastID++ // a new id, as its connections are gone
		st.pair = &pair{member: st.member}
		st.member.ID = h.lastID
		h.door.Knock(st.guest())
		h.knock(st)
	}
	if wasOpen {
		h.events.Notice("Newcomers must knock from now on, so that " + person.Name + " stays out.")
	}
	h.saveRoom()
}

// saveRoom tells of a failure once, until it has worked again.
func (h *host) saveRoom() {
	h.saved = h.now()
	h.room.Access = h.door.Stored(h.saved)
	err := h.room.Save()
	if err != nil && !h.unsaved {
		h.events.Notice(fmt.Sprintf("The room's door will not be remembered: %v.", err))
	}
	h.unsaved = err != nil
}
