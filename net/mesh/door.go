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
	// saveEvery is how often a room's stays are stored. After a crash, their Grace counts from the last save.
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

// arrive handles a guest who has proved the link's secret: it resumes its session, is admitted, must knock, or is refused.
func (h *host) arrive(s *signal.Socket, from origin, member signal.Member, join signal.Message) {
	pass, now := signal.Digest([]byte(join.Pass)), h.now()
	if join.Type == signal.Peek {
		s.Send(h.about(pass, now))
		h.running.Go(s.Close)
		return
	}
	for _, ses := range slices.Concat(inOrder(h.sessions), inOrder(h.knocking)) {
		if ses.pass != pass || ses.member.Fingerprint != member.Fingerprint || ses.member.Role != member.Role {
			continue
		}
		if h.knocking[ses.member.ID] != nil {
			ses.member.State, ses.relayed = member.State, from.relayed
			h.attach(ses, s)
			h.remind(ses, now)
			return
		}
		if signal.SameSecret(ses.resume, join.Resume) {
			ses.relayed = from.relayed
			h.resume(ses, s, join)
			return
		}
	}
	member.ID = h.newID(join.Resume)
	ses := &session{
		pair: &pair{member: h.nameGuest(member)}, pass: pass, client: port.Client(from.client), relayed: from.relayed,
		shownBy: map[int]signal.Message{}, stopPacing: func() {},
	}
	arriving := ses.guest()
	arriving.Returning = join.Returning
	verdict := h.door.Arrive(arriving, now, func() bool { return h.makeRoom(ses) })
	if refusal := refusals[verdict]; refusal != "" {
		h.running.Go(func() { s.Refuse(refusal) })
		return
	}
	h.lastID, ses.limit = member.ID, h.limits.take(ses.client)
	h.attach(ses, s)
	if verdict == door.Inside {
		h.bringIn(ses, join)
	} else {
		h.knock(ses)
	}
}

// about answers a Peek with what the page's lobby shows to the holder of this pass.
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

// A resume token ends in its session's id.
func newResume(id int) string { return fmt.Sprint(signal.NewSecret(), "-", id) }

// newID returns the next guest id. It skips the one that this guest had before the host restarted, because only
// a changed id tells a guest that its connections are gone.
func (h *host) newID(resume string) int {
	if strings.HasSuffix(resume, "-"+strconv.Itoa(h.lastID+1)) {
		return h.lastID + 2
	}
	return h.lastID + 1
}

func (h *host) knock(ses *session) {
	h.knocking[ses.member.ID] = ses
	h.remind(ses, h.now())
	if ses.member.Role == signal.Watcher {
		h.events.Notice(ses.member.Name + " is knocking to watch.")
	} else {
		h.events.Notice(ses.member.Name + " is knocking to join.")
	}
}

func (h *host) remind(ses *session, now time.Time) {
	ses.reminded = now
	ses.send(signal.Message{Type: signal.Waiting, Recording: h.recorded()})
}

func (h *host) tendDoor(now time.Time) {
	for _, ses := range h.knocking {
		if ses.socket == nil || now.Sub(ses.spoke) > knockSilence {
			h.turnAway(ses, signal.Busy)
			h.events.Notice(ses.member.Name + " has stopped knocking.")
		} else if now.Sub(ses.reminded) >= remindEvery {
			h.remind(ses, now)
		}
	}
	if len(h.sessions) > 0 && now.Sub(h.saved) >= saveEvery {
		h.saveRoom()
	}
}

// turnAway refuses a guest who is at the door.
func (h *host) turnAway(ses *session, reason signal.Refusal) {
	h.door.Drop(ses.member.ID, h.now())
	delete(h.knocking, ses.member.ID)
	ses.send(signal.Message{Type: signal.Refused, Reason: reason})
	h.dismiss(ses)
}

func (h *host) deny(ses *session) {
	h.door.Deny(ses.member.ID)
	h.turnAway(ses, signal.Denied)
}

// letIn admits a guest who knocks. If the call is full, the guest stays at the door.
func (h *host) letIn(ses *session) error {
	if !h.door.Admit(ses.member.ID, h.now(), func() bool { return h.makeRoom(ses) }) {
		return fmt.Errorf("the call is full: %s can come in when someone has left", ses.member.Name)
	}
	delete(h.knocking, ses.member.ID)
	h.bringIn(ses, signal.Message{})
	return nil
}

// setDoor changes the door's mode. Guests who are already knocking keep waiting, even if it is now locked.
func (h *host) setDoor(mode control.Door) {
	h.door.SetMode(mode)
	for _, ses := range inOrder(h.knocking) {
		if mode == control.Open && h.letIn(ses) != nil {
			h.turnAway(ses, signal.Full)
		}
	}
	h.saveRoom()
	h.events.Notice(doorWords[mode])
}

// putOut removes a guest or sends it back to the door, even if its id has changed since. A WHEP player is only disconnected.
func (h *host) putOut(person control.Person, stay *door.Stay, remove bool) {
	for session, p := range h.players {
		if p.member.ID == person.ID {
			h.dropPlayer(session)
		}
	}
	wasOpen, now := h.door.Mode() == control.Open, h.now()
	var ses *session
	if stay != nil {
		ses = h.sessions[stay.ID()]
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
	case ses != nil && remove:
		ses.send(signal.Message{Type: signal.Refused, Reason: signal.Removed})
		h.endSession(ses)
	case ses != nil:
		h.takeOut(ses)
		h.lastID++ // a new id, as its connections are gone
		ses.pair = &pair{member: ses.member}
		ses.member.ID = h.lastID
		h.door.Knock(ses.guest())
		h.knock(ses)
	}
	if wasOpen {
		h.events.Notice("Newcomers must knock from now on, so that " + person.Name + " stays out.")
	}
	h.saveRoom()
}

// saveRoom stores the room. It reports a failure only once, until a save has worked again.
func (h *host) saveRoom() {
	h.saved = h.now()
	h.room.Access = h.door.Stored(h.saved)
	err := h.room.Save()
	if err != nil && !h.unsaved {
		h.events.Notice(fmt.Sprintf("The room's door will not be remembered: %v.", err))
	}
	h.unsaved = err != nil
}
