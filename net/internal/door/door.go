// Package door decides who may be in a call. It is a state machine without I/O, with the time passed in.
//
//	           Arrive: the door is open, or the guest has a stay
//	outside ─────────────────────────────────────────────────────▶ inside
//	   │  Arrive                       Admit                         │
//	   └──────────▶ knocking ────────────────────────────────────────┘
//
// Whoever gets inside has a stay, which lets them back in for Grace after a Drop. Leave, SendBack, Remove
// and HangUp end it at once.
package door

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/rooms"
)

const maxKnocking = 32

// Guest is one visit by someone who has proved the link. A reload makes a new one, with the same Pass.
type Guest struct {
	ID   int
	Name string
	// Pass is the digest of the secret by which the guest is known again.
	Pass string
	// Fingerprint is the same on each of a visit's sockets.
	Fingerprint string
	Watcher     bool
	// Returning marks a guest whose program has dialled again by itself, with the camera on. Its person
	// agreed to one stay, so it is turned away if that has ended, even by an open door.
	Returning bool
}

// Verdict is what becomes of a guest who arrives.
type Verdict int

// The verdicts. All but the first two turn the guest away.
const (
	Inside Verdict = iota
	Knocking
	Full
	Crowded // too many knock already
	Locked
	Denied
	Removed
	Lapsed // a returning guest's stay has ended
)

// Door is one call's.
type Door struct {
	mode     control.Door
	stays    []*Stay // oldest first, and one at most for each pass
	knocking map[int]Guest
	removed  rooms.Passes
	// denied has the visits whose knock was refused, as one whose socket failed before it heard that will dial again.
	denied rooms.Passes
}

// New starts from what a room has stored. A lock becomes knocking: it may be last week's, and would send
// away all who are waiting.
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

// SetMode concerns only those who arrive later.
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

// Arrive decides on a guest. It calls makeRoom for one who may come in, which reports whether there is room.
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

// Admit lets in a guest who knocks, unless makeRoom finds no room. The guest then goes on knocking.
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

// Drop is for a guest who has reloaded, or whose connection is lost. heard is when it was last there.
func (d *Door) Drop(id int, heard time.Time) {
	delete(d.knocking, id)
	if s := d.Find(id); s != nil && s.inside && s.ID() == id {
		s.inside, s.Until = false, heard.Add(Grace)
	}
}

// Leave is for a guest inside who has said goodbye.
func (d *Door) Leave(id int, now time.Time) {
	if s := d.Find(id); s != nil && s.ID() == id {
		s.end(now)
		s.Left = true
	}
}

// SendBack ends a stay. An open door turns to knocking, or the guest would walk straight in again.
// The stay is nil for a player, which has no pass.
func (d *Door) SendBack(s *Stay, now time.Time) {
	if s != nil {
		s.end(now)
	}
	if d.mode == control.Open {
		d.mode = control.Knock
	}
}

// Knock puts a guest who was sent back at the door, even a locked one.
func (d *Door) Knock(g Guest) { d.knocking[g.ID] = g }

// Remove is SendBack, but refuses the pass from now on, also where it is knocking.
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

// HangUp ends the call: at the next, everyone is a newcomer.
func (d *Door) HangUp() {
	d.stays = nil
	clear(d.knocking)
}
