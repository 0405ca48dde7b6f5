package mesh

import (
	"crypto/subtle"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	maxKnocking = 32
	// remindEvery is how often a guest at the door is told that it still waits.
	remindEvery = 5 * time.Second
	// firstReleaseWait is how long such a guest can be kept at the door. It gives up after 10 s.
	firstReleaseWait = 9 * time.Second
	// knockSilence is longer than any guest leaves between pings. A browser's timers slow to one a minute in a hidden tab.
	knockSilence = 75 * time.Second
)

// arrive decides on a guest who has proved the link: back to its seat, in, to the door, or away.
func (h *host) arrive(s *signal.Socket, client netip.Prefix, member signal.Member, join signal.Message) {
	if join.Type == signal.Peek {
		s.Send(signal.Message{Type: signal.About, Name: h.self.Name, Room: h.room.Name, Door: string(h.room.Door)})
		h.running.Go(s.Close)
		return
	}
	for _, st := range h.seats {
		if equal(st.resume, join.Resume) && st.member.Fingerprint == member.Fingerprint && st.member.Role == member.Role {
			h.changeState(st, member.State)
			h.attach(st, s)
			h.welcome(st)
			for _, shown := range st.shownBy {
				st.send(shown)
			}
			return
		}
	}
	for _, st := range h.knocking {
		if join.Pass != "" && equal(st.pass, join.Pass) && st.member.Fingerprint == member.Fingerprint && st.member.Role == member.Role {
			h.attach(st, s)
			st.send(signal.Message{Type: signal.Waiting})
			return
		}
	}
	member.ID = h.newID(join.Resume)
	st := &seat{
		pair: &pair{member: h.nameGuest(member), joined: time.Now()}, pass: join.Pass, client: client,
		shownBy: map[int]signal.Message{}, stopPacing: func() {},
	}
	var refusal signal.Refusal
	switch {
	case h.room.Removed.Has(st.pass):
		refusal = signal.Removed
	case h.denied.Has(st.attempt()):
		refusal = signal.Denied
	case h.room.Door == control.Open || h.room.Admitted.Has(st.pass):
		if !h.makeRoom(st) {
			refusal = signal.Full
		}
	case h.room.Door == control.Locked:
		refusal = signal.Locked
	case len(h.knocking) >= maxKnocking:
		refusal = signal.Busy
	default:
		h.knocking[member.ID] = st
	}
	if refusal != "" {
		h.running.Go(func() { s.Refuse(inWordsOf(member, refusal)) })
		return
	}
	h.lastID, st.limit = member.ID, h.limits.take(client)
	h.attach(st, s)
	if h.knocking[member.ID] == nil {
		h.seat(st)
		return
	}
	h.remind(st, time.Now())
	if st.current() {
		h.events.Notice(st.member.Name + " is knocking.")
	} else {
		h.events.Notice(st.member.Name + " is knocking, from an older confer that waits only a few seconds.")
	}
}

func equal(secret, given string) bool {
	return subtle.ConstantTimeCompare([]byte(secret), []byte(given)) == 1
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

// inWordsOf gives a guest of the first release the nearest reason that it knows.
func inWordsOf(member signal.Member, reason signal.Refusal) signal.Refusal {
	if member.Revision < signal.Revision && reason != signal.Busy {
		return signal.Full
	}
	return reason
}

// remind says nothing to a guest of the first release, which takes only a welcome or a refusal.
func (h *host) remind(st *seat, now time.Time) {
	if st.current() && now.Sub(st.reminded) >= remindEvery {
		st.reminded = now
		st.send(signal.Message{Type: signal.Waiting})
	}
}

func (h *host) tendDoor(now time.Time) {
	for _, st := range h.knocking {
		if st.socket == nil || now.Sub(st.spoke) > knockSilence || !st.current() && now.Sub(st.joined) > firstReleaseWait {
			h.turnAway(st, signal.Busy)
			h.events.Notice(st.member.Name + " has stopped knocking.")
		} else {
			h.remind(st, now)
		}
	}
}

func (h *host) turnAway(st *seat, reason signal.Refusal) {
	delete(h.knocking, st.member.ID)
	st.send(signal.Message{Type: signal.Refused, Reason: inWordsOf(st.member, reason)})
	h.hangUpOn(st)
	h.limits.leave(st.client, st.limit)
}

// deny remembers the attempt, because a guest whose socket fails before the refusal has come will dial again.
func (h *host) deny(st *seat) {
	h.denied.Add(st.attempt())
	h.turnAway(st, signal.Denied)
}

// attempt is the same on each of a guest's sockets. A person who tries again has another fingerprint.
func (st *seat) attempt() string { return st.pass + st.member.Fingerprint }

// letIn leaves the guest at the door if the call is full.
func (h *host) letIn(st *seat) error {
	if !h.makeRoom(st) {
		return fmt.Errorf("the call is full: %s can come in when someone has left", st.member.Name)
	}
	delete(h.knocking, st.member.ID)
	h.seat(st)
	return nil
}

// setDoor keeps those who are knocking when it locks, since the door's key leads through the lock to the open door.
func (h *host) setDoor(door control.Door) {
	if door == control.Locked || h.room.Door == control.Open {
		h.forgetAbsent()
	}
	h.room.Door = door
	for _, st := range inOrder(h.knocking) {
		if door == control.Open && h.letIn(st) != nil {
			h.turnAway(st, signal.Full)
		}
	}
	h.saveRoom()
	h.events.Notice(doorWords[door])
}

var doorWords = map[control.Door]string{
	control.Open:   "The door is open: anyone with a link comes in.",
	control.Knock:  "Newcomers must knock.",
	control.Locked: "The call is locked: no newcomer gets in.",
}

// remove puts a guest or a WHEP player out. They still have the link, and can come back as someone
// else, so an open door turns to knocking.
func (h *host) remove(person control.Person) {
	for session, p := range h.players {
		if p.member.ID == person.ID {
			h.dropPlayer(session)
		}
	}
	var pass string
	if st := h.seats[person.ID]; st != nil {
		pass = st.pass
	}
	h.room.Remove(pass)
	for id, st := range h.seats {
		if id != person.ID && !h.room.Removed.Has(st.pass) {
			continue
		}
		if st.current() {
			st.send(signal.Message{Type: signal.Refused, Reason: signal.Removed})
		} else {
			st.send(signal.Message{Type: signal.Bye})
		}
		h.vacate(st)
	}
	if h.forgetAbsent(); h.room.Door == control.Open {
		h.room.Door = control.Knock
		h.events.Notice("Newcomers must knock from now on, so that " + person.Name + " stays out.")
	}
	h.saveRoom()
}

// forgetAbsent makes newcomers of those who have left, since the host shuts the door behind the people in view.
func (h *host) forgetAbsent() {
	h.room.Admitted = nil
	for _, st := range inOrder(h.seats) {
		h.room.Admitted.Add(st.pass)
	}
}

func (h *host) saveRoom() {
	if err := h.room.Save(); err != nil {
		h.events.Notice(fmt.Sprintf("The room's door will not be remembered: %v.", err))
	}
}
