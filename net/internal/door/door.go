// Package door is the waiting room, or lobby: it decides whether a guest is admitted to a call. It is a state
// machine without I/O, with the time passed in.
//
//	           Arrive: the door is open, or the guest has a stay
//	outside ─────────────────────────────────────────────────────▶ inside
//	   │  Arrive                       Admit                         │
//	   └──────────▶ knocking ────────────────────────────────────────┘
//
// An admitted guest has a stay, which lets them back in without knocking for Grace after a Drop. Leave, SendBack,
// Remove and HangUp end it at once.
package door

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/rooms"
)

const maxKnocking = 32

// Guest is one visit by someone who has proved the link's secret. A reload makes a new visit, with the same Pass.
type Guest struct {
	ID   int
	Name string
	// Pass is the digest of the token by which a guest is recognised across visits.
	Pass string
	// Fingerprint is that of the guest's DTLS certificate, which is the same throughout a visit.
	Fingerprint string
	Watcher     bool
	// Returning marks a guest that has reconnected by itself, with the camera on. The person consented to one
	// stay only, so the guest is refused if that has ended, even if the door is open.
	Returning bool
}

// Verdict is what becomes of a guest who arrives.
type Verdict int

// The verdicts. All but the first two turn the guest away.
const (
	Inside Verdict = iota
	Knocking
	Full
	Crowded // the waiting room is full
	Locked
	Denied
	Removed
	Lapsed // a returning guest's stay has ended
)

// Door is the state of one call's waiting room.
type Door struct {
	mode     control.Door
	stays    []*Stay // oldest first, and one at most for each pass
	knocking map[int]Guest
	removed  rooms.Passes
	// denied remembers refused visits, because a guest whose socket failed before the refusal arrived will dial again.
	denied rooms.Passes
}

// New starts from what a room has stored. A stored Locked becomes Knock, because the lock may be from last
// week's call, and would refuse everyone who is waiting for this one.
func New(stored rooms.Access, now time.Time) *Door {
	d := &Door{mode: stored.Door, removed: slices.Clone(stored.Removed), knocking: map[int]Guest{}}
	if d.mode == control.Locked {
		d.mode = control.Knock
	}
	for _, s := range stored.Stays {
		if s.Until.Sub(now) <= Grace { // otherwise the clock has been set back, and its age is unknown
			d.stays = append(d.stays, &Stay{Stay: s})
		}
	}
	return d
}

// Stored is what the room should remember if the host's program ended now.
func (d *Door) Stored(now time.Time) rooms.Access {
	stored := rooms.Access{Door: d.mode, Removed: slices.Clone(d.removed)}
	for _, s := range d.Stays(now) {
		kept := s.Stay
		if s.inside {
			kept.Until = now.Add(Grace)
		}
		stored.Stays = append(stored.Stays, kept)
	}
	return stored
}

// Mode says what happens to a newcomer.
func (d *Door) Mode() control.Door { return d.mode }

// SetMode affects only guests who arrive later.
func (d *Door) SetMode(mode control.Door) { d.mode = mode }

// Foresee is the verdict that Arrive would give, if the call had room.
func (d *Door) Foresee(g Guest, now time.Time) Verdict {
	switch s := d.stayOf(g.Pass); {
	case d.removed.Has(g.Pass):
		return Removed
	case d.denied.Has(g.Pass + g.Fingerprint):
		return Denied
	case g.Returning && !s.holds(now):
		return Lapsed
	case d.mode == control.Open, s.holds(now) && (g.Watcher || !s.Watcher):
		return Inside
	case d.mode == control.Locked:
		return Locked
	case len(d.knocking) >= maxKnocking:
		return Crowded
	}
	return Knocking
}

// Arrive decides whether a guest gets in. If so it calls makeRoom, which reports false if the call is full.
// makeRoom must Drop any earlier visit with the same pass, and may Drop others.
func (d *Door) Arrive(g Guest, now time.Time, makeRoom func() bool) Verdict {
	verdict := d.Foresee(g, now)
	if verdict == Knocking {
		d.knocking[g.ID] = g
	} else if verdict == Inside && !d.enter(g, now, makeRoom) {
		return Full
	}
	return verdict
}

// Admit lets in a guest who knocks. If makeRoom finds the call full, the guest keeps waiting.
func (d *Door) Admit(id int, now time.Time, makeRoom func() bool) bool {
	g, knocks := d.knocking[id]
	return knocks && d.enter(g, now, makeRoom)
}

// Deny turns away a guest who knocks. Its next visit may knock again.
func (d *Door) Deny(id int) {
	if g, knocks := d.knocking[id]; knocks {
		d.denied.Add(g.Pass + g.Fingerprint)
		delete(d.knocking, id)
	}
}

// Drop starts the Grace of a guest who has reloaded or lost the connection, counting from when it was last heard.
func (d *Door) Drop(id int, heard time.Time) {
	delete(d.knocking, id)
	if s := d.Find(id); s != nil && s.inside && s.ID() == id {
		s.inside, s.Until = false, heard.Add(Grace)
	}
}

// Leave ends the stay of a guest who has said goodbye.
func (d *Door) Leave(id int, now time.Time) {
	if s := d.Find(id); s != nil && s.ID() == id {
		s.end(now)
		s.Left = true
	}
}

// SendBack ends a stay. An open door turns to knocking, or the guest would walk straight in again.
// s is nil for a WHEP player, which has no pass.
func (d *Door) SendBack(s *Stay, now time.Time) {
	if s != nil {
		s.end(now)
	}
	if d.mode == control.Open {
		d.mode = control.Knock
	}
}

// Knock makes a guest who was sent back wait at the door, even if that is locked.
func (d *Door) Knock(g Guest) { d.knocking[g.ID] = g }

// Remove is like SendBack, but also bans the pass, and drops any visit that is knocking with it.
func (d *Door) Remove(s *Stay, now time.Time) {
	if d.SendBack(s, now); s == nil {
		return
	}
	d.removed.Add(s.Pass)
	for id, g := range d.knocking {
		if g.Pass == s.Pass {
			delete(d.knocking, id)
		}
	}
}

// HangUp ends every stay, so that everyone is a newcomer at the next call.
func (d *Door) HangUp() {
	d.stays = nil
	clear(d.knocking)
}
