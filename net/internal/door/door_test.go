package door

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/rooms"
)

// leave is what the host has granted one pass, as the host would tell it.
type leave struct {
	toSend bool
	// away is since when its guest has not been inside, or zero.
	away time.Time
}

// world plays the host, the guests and the disk. Its record of who was let in shares no code with the door.
type world struct {
	t      *testing.T
	random *rand.Rand
	now    time.Time
	door   *Door
	lastID int
	log    []string

	chosen           control.Door
	granted          map[string]*leave
	barred           map[string]bool
	inside, knocking map[int]Guest
	// known has everyone who has been inside since the host's start.
	known map[int]Guest
	seen  map[string]int
}

func (w *world) failf(format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf("%s, after:\n%q", fmt.Sprintf(format, args...), w.log[max(0, len(w.log)-25):])
}

func (w *world) did(what string, g Guest) {
	w.seen[what]++
	w.log = append(w.log, fmt.Sprint(what, " ", g))
}

func (w *world) any(guests map[int]Guest) (Guest, bool) {
	ids := slices.Sorted(maps.Keys(guests))
	if len(ids) == 0 {
		return Guest{}, false
	}
	return guests[ids[w.random.IntN(len(ids))]], true
}

func (w *world) mayReturn(g Guest) bool {
	l := w.granted[g.Pass]
	return l != nil && (l.toSend || g.Watcher) && (l.away.IsZero() || w.now.Sub(l.away) < 3*time.Minute)
}

func (w *world) drop(g Guest) {
	w.door.Drop(g.ID, w.now)
	if _, was := w.inside[g.ID]; was {
		w.granted[g.Pass].away = w.now
	}
	delete(w.inside, g.ID)
	delete(w.knocking, g.ID)
}

// makeRoom is the call's part of letting someone in, with room for four.
func (w *world) makeRoom(g Guest) func() bool {
	return func() bool {
		for _, other := range w.inside {
			if other.Pass == g.Pass {
				w.drop(other)
			}
		}
		if len(w.inside) == 4 {
			return false
		}
		w.granted[g.Pass] = &leave{toSend: !g.Watcher || w.mayReturn(Guest{Pass: g.Pass})}
		w.inside[g.ID], w.known[g.ID] = g, g
		delete(w.knocking, g.ID)
		return true
	}
}

func (w *world) arrive() {
	w.lastID++
	g := Guest{ID: w.lastID, Pass: fmt.Sprint("pass", w.random.IntN(7)), Fingerprint: fmt.Sprint(w.lastID), Watcher: w.random.IntN(3) == 0, Returning: w.random.IntN(5) == 0}
	want := map[control.Door]Verdict{control.Open: Inside, control.Knock: Knocking, control.Locked: Locked}[w.chosen]
	if w.barred[g.Pass] {
		want = Removed
	} else if g.Returning && !w.mayReturn(Guest{Pass: g.Pass, Watcher: true}) {
		want = Lapsed
		w.did("lapse", g)
	} else if want != Inside && w.mayReturn(g) {
		want = Inside
		w.did("return", g)
	}
	w.did("arrive", g)
	got := w.door.Arrive(g, w.now, w.makeRoom(g))
	if _, in := w.inside[g.ID]; in != (got == Inside) || got != want && (got != Full || want != Inside) {
		w.failf("got verdict %d, want %d", got, want)
	}
	if got == Knocking {
		w.knocking[g.ID] = g
	}
}

// putOut names the guest by any id that it has had, as a host does whose question stayed open.
func (w *world) putOut(remove bool) {
	g, ok := w.any(w.known)
	stay := w.door.Find(g.ID)
	if !ok || stay == nil {
		return
	}
	w.did(map[bool]string{true: "remove", false: "send back"}[remove], g)
	present, in := w.inside[stay.ID()]
	delete(w.inside, stay.ID())
	delete(w.granted, g.Pass)
	if w.chosen == control.Open {
		w.chosen = control.Knock
	}
	if remove {
		w.door.Remove(stay, w.now)
		w.barred[g.Pass] = true
		maps.DeleteFunc(w.knocking, func(_ int, k Guest) bool { return k.Pass == g.Pass })
	} else if w.door.SendBack(stay, w.now); in {
		w.lastID++
		present.ID = w.lastID
		w.door.Knock(present)
		w.knocking[present.ID] = present
	}
}

func (w *world) restart(hangUp bool) {
	if hangUp {
		w.door.HangUp()
		clear(w.granted)
	} else {
		for _, g := range w.inside {
			w.granted[g.Pass].away = w.now
		}
	}
	w.did(map[bool]string{true: "hang up", false: "crash"}[hangUp], Guest{})
	var stored rooms.Access
	if data, err := json.Marshal(w.door.Stored(w.now)); err != nil || json.Unmarshal(data, &stored) != nil {
		w.failf("cannot store %s: %v", data, err)
	}
	clear(w.inside)
	clear(w.knocking)
	clear(w.known)
	w.pass()
	if w.door, w.lastID = New(stored, w.now), 0; w.chosen == control.Locked {
		w.chosen = control.Knock
	}
}

func (w *world) pass() {
	span := []time.Duration{time.Second, time.Minute, 5 * time.Minute, 100 * time.Hour}[w.random.IntN(4)]
	w.now = w.now.Add(time.Duration(w.random.Int64N(int64(span))))
	w.log = append(w.log, w.now.Format(time.DateTime))
}

func (w *world) step() {
	in, someoneIn := w.any(w.inside)
	knocker, someoneKnocks := w.any(w.knocking)
	switch n := w.random.IntN(100); {
	case n < 35:
		w.arrive()
	case n < 50:
		id := w.random.IntN(w.lastID + 1) // mostly of someone who is not knocking
		if someoneKnocks && n < 47 {
			id = knocker.ID
		}
		g, knocks := w.knocking[id]
		w.did("admit", g)
		if w.door.Admit(id, w.now, w.makeRoom(g)) && !knocks {
			w.failf("%d came in without knocking", id)
		}
	case n < 54 && someoneKnocks:
		w.did("deny", knocker)
		w.door.Deny(knocker.ID)
		if delete(w.knocking, knocker.ID); w.door.Foresee(knocker, w.now) != Denied {
			w.failf("the denial is forgotten")
		}
	case n < 57 && someoneKnocks:
		w.did("stop knocking", knocker)
		w.drop(knocker)
	case n < 68 && someoneIn:
		w.did("reload", in)
		w.drop(in)
	case n < 73 && someoneIn:
		w.did("leave", in)
		w.door.Leave(in.ID, w.now)
		w.drop(in)
		delete(w.granted, in.Pass)
	case n < 83:
		w.pass()
	case n < 90:
		w.chosen = []control.Door{control.Open, control.Knock, control.Knock, control.Locked}[w.random.IntN(4)]
		w.did(string(w.chosen), Guest{})
		w.door.SetMode(w.chosen)
	case n < 95:
		w.putOut(n == 94)
	default:
		w.restart(n == 99)
	}
}

func TestNobodyIsInsideWhomTheHostHasNotLetInForThisStay(t *testing.T) {
	seen := map[string]int{}
	for seed := range uint64(400) {
		w := &world{
			t: t, random: rand.New(rand.NewPCG(seed, 0)), now: time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC), chosen: control.Knock, seen: seen,
			granted: map[string]*leave{}, barred: map[string]bool{}, inside: map[int]Guest{}, knocking: map[int]Guest{}, known: map[int]Guest{},
		}
		w.door = New(rooms.Access{Door: w.chosen}, w.now)
		for range 250 {
			if w.step(); w.door.Mode() != w.chosen {
				w.failf("seed %d: the door is %s, and the host chose %s", seed, w.door.Mode(), w.chosen)
			}
			for _, g := range w.inside {
				if stay := w.door.Find(g.ID); !w.mayReturn(g) || w.barred[g.Pass] || stay == nil || stay != w.door.Admission(g.Pass, w.now) || stay.ID() != g.ID {
					w.failf("seed %d: %v is inside", seed, g)
				}
			}
		}
	}
	for _, what := range []string{"return", "lapse", "admit", "deny", "reload", "leave", "remove", "send back", "crash", "hang up", "locked"} {
		if seen[what] < 100 {
			t.Errorf("%q happened only %d times", what, seen[what])
		}
	}
}

func fits() bool { return true }

func TestAStayFromTheFutureDoesNotHold(t *testing.T) {
	now := time.Now()
	d := New(rooms.Access{Door: control.Knock, Stays: []rooms.Stay{{Pass: "ann", Until: now.Add(time.Hour)}}}, now)
	if got := d.Foresee(Guest{Pass: "ann"}, now); got != Knocking {
		t.Errorf("after the clock was set back, got verdict %d", got)
	}
}

func TestStaysAndKnocksAreBounded(t *testing.T) {
	now := time.Now()
	d := New(rooms.Access{Door: control.Open}, now)
	d.Arrive(Guest{ID: 1, Pass: "first"}, now, fits)
	for id := 2; id < 2*maxStays; id++ {
		d.Arrive(Guest{ID: id, Pass: fmt.Sprint(id)}, now, fits)
		d.Drop(id, now)
	}
	if n := len(d.Stays(now)); n != maxStays || d.Admission("first", now) == nil {
		t.Errorf("%d stays are kept, or not that of the one inside", n)
	}
	d.SetMode(control.Knock)
	for n := range maxKnocking + 1 {
		if got := d.Arrive(Guest{ID: 1000 + n, Pass: "new"}, now, fits); (got == Crowded) != (n == maxKnocking) {
			t.Errorf("knock %d got verdict %d", n+1, got)
		}
	}
}
