package door

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/net/rooms"
)

// Grace is how long a stay outlasts its guest's connection, or the host's program.
const Grace = 3 * time.Minute

const (
	// maxStays bounds the stays. Beyond it, the oldest whose guest is not inside is dropped.
	maxStays = 256
	// maxIDs bounds the guest ids that a stay remembers. Beyond it, the oldest is dropped.
	maxIDs = 64
)

// Stay is one admission, through any number of reloads and lost connections. Its Until counts only while
// its guest is not inside.
type Stay struct {
	rooms.Stay
	// Name is that of the latest visit.
	Name string
	// Left says that the guest ended the stay. Such a guest comes back under another pass.
	Left bool

	ids    []int // of its visits, the latest last
	inside bool
	// over marks a stay that is kept only so that the host can still remove its guest.
	over bool
}

// ID is the guest's id in its latest visit, or zero if that was before the host restarted.
func (s *Stay) ID() int {
	if len(s.ids) == 0 {
		return 0
	}
	return s.ids[len(s.ids)-1]
}

func (s *Stay) expired(now time.Time) bool { return !s.inside && !now.Before(s.Until) }

func (s *Stay) holds(now time.Time) bool { return s != nil && !s.over && !s.expired(now) }

func (s *Stay) end(now time.Time) { s.inside, s.over, s.Until = false, true, now.Add(Grace) }

// Stays lists the stays that are valid, whether their guests are inside or away.
func (d *Door) Stays(now time.Time) []*Stay {
	return slices.DeleteFunc(slices.Clone(d.stays), func(s *Stay) bool { return !s.holds(now) })
}

// Find returns the latest stay of the guest who has or had an id, even one that is over, or nil.
func (d *Door) Find(id int) *Stay {
	return d.first(func(s *Stay) bool { return slices.Contains(s.ids, id) })
}

// Admission returns a pass's valid stay, or nil.
func (d *Door) Admission(pass string, now time.Time) *Stay {
	if s := d.stayOf(pass); s.holds(now) {
		return s
	}
	return nil
}

func (d *Door) stayOf(pass string) *Stay {
	return d.first(func(s *Stay) bool { return s.Pass == pass })
}

func (d *Door) first(match func(*Stay) bool) *Stay {
	if i := slices.IndexFunc(d.stays, match); i >= 0 {
		return d.stays[i]
	}
	return nil
}

// enter lets a guest in if there is room. Every admission goes through it.
func (d *Door) enter(g Guest, now time.Time, makeRoom func() bool) bool {
	if !makeRoom() {
		return false
	}
	delete(d.knocking, g.ID)
	s := d.stayOf(g.Pass)
	if !s.holds(now) {
		s = d.begin(g, s, now)
	}
	s.inside, s.Name, s.Watcher = true, g.Name, s.Watcher && g.Watcher
	s.ids = append(s.ids[max(0, len(s.ids)+1-maxIDs):], g.ID)
	return true
}

// begin makes a stay in place of the guest's earlier one, which may be nil.
func (d *Door) begin(g Guest, earlier *Stay, now time.Time) *Stay {
	s := &Stay{Stay: rooms.Stay{Pass: g.Pass, Watcher: g.Watcher}}
	if earlier != nil {
		s.ids = earlier.ids
	}
	d.stays = slices.DeleteFunc(d.stays, func(old *Stay) bool { return old == earlier || old.expired(now) })
	if i := slices.IndexFunc(d.stays, func(old *Stay) bool { return !old.inside }); len(d.stays) >= maxStays && i >= 0 {
		d.stays = slices.Delete(d.stays, i, i+1)
	}
	d.stays = append(d.stays, s)
	return s
}
