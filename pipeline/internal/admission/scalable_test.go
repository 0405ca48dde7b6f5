package admission

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/rbe"
)

// machine is one lane of the real scheduler. The first guess at this size is 41 ms a frame.
type machine struct {
	*Controller
	t     *testing.T
	clock *rbe.Clock
	size  media.Size
}

var huge = media.Size{Width: 3840, Height: 2160}

func newMachine(t *testing.T) *machine {
	m := &machine{t: t, clock: new(rbe.Clock), size: huge}
	scheduler, err := rbe.New(rbe.Config{Clock: m.clock})
	if err == nil {
		t.Cleanup(scheduler.Close)
		m.Controller, err = New(scheduler)
	}
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func (m *machine) wishes() adapt.Wishes {
	return adapt.Wishes{Size: m.size, FPS: 30, PreferDetail: true}
}

// granted is the frame size at the present step.
func (m *machine) granted() media.Size { return m.wishes().SizeAt(m.Step()) }

func (m *machine) demand() Demand {
	d := Demand{Rate: 30, MinRate: m.wishes().MinFPS(), Cost: 5 * time.Duration(m.size.Pixels())}
	for step := range d.Work {
		d.Work[step] = m.wishes().SizeAt(step).Pixels()
	}
	return d
}

func (m *machine) video() *Scalable {
	v, _ := m.chain()
	return v
}

func (m *machine) chain() (*Scalable, *rbe.Port[int]) {
	first, second, third := rbe.NewPort[int](nil), rbe.NewPort[int](nil), rbe.NewPort[int](nil)
	idle := func(*rbe.Event, int) {}
	v := &Scalable{Demand: m.demand, Specs: func(rate rbe.Rate, costs []time.Duration, adapt func(rbe.Advice)) []rbe.Spec {
		return []rbe.Spec{
			rbe.Source[int]{Port: first, Program: second.Emit, Emits: []rbe.Outlet{second}, Rate: rate, Cost: costs[0], Adapt: adapt},
			rbe.Internal[int]{Port: second, Program: third.Emit, Emits: []rbe.Outlet{third}, Cost: costs[1]},
			rbe.Internal[int]{Port: third, Program: idle, Cost: costs[2]},
		}
	}}
	if err := m.Admit(Request{Scalables: []*Scalable{v}}); err != nil {
		m.t.Fatal(err)
	}
	return v, first
}

func (m *machine) wish(v *Scalable, fps float64) {
	v.Wish(m.clock.Now(), fps, m.granted().Pixels())
	m.clock.Advance(20 * time.Millisecond)
}

func TestTheCapHoldsUntilAWishIsMet(t *testing.T) {
	m := newMachine(t)
	v := m.video()
	limit := v.Allowed()
	if limit > 25 || limit != v.Reserved() {
		t.Fatalf("%v fps are allowed and %v reserved", limit, v.Reserved())
	}
	v.restore(m.clock.Now(), v.share) // as after each trial of a larger picture
	if v.Allowed() > limit {
		t.Errorf("asking again for the lowered rate allows %v fps", v.Allowed())
	}
	if m.wish(v, 3); v.Reserved() != 3 {
		t.Errorf("%v fps stay reserved", v.Reserved())
	}
	if m.wish(v, 30); v.Allowed() > limit {
		t.Errorf("after a while at a lower rate %v fps are allowed, want at most %v", v.Allowed(), limit)
	}
}

func TestAWishDoesNotWaitForAdmission(t *testing.T) {
	m := newMachine(t)
	v := m.video()
	m.mu.Lock()
	v.Wish(m.clock.Now(), 3, huge.Pixels())
	allowed := v.Allowed()
	m.mu.Unlock()
	if m.clock.Advance(time.Second); allowed > 25 || v.Reserved() != 3 {
		t.Errorf("%v fps were allowed meanwhile, and %v are reserved now", allowed, v.Reserved())
	}
}

func TestTimeThatWasGivenBackIsRegained(t *testing.T) {
	m := newMachine(t)
	paused := m.video()
	m.wish(paused, 0)
	m.video()
	if paused.Reserved() != 1 || m.Step() != 0 {
		t.Fatalf("a paused picture holds %v fps, and the step is %d", paused.Reserved(), m.Step())
	}
	m.wish(paused, 30)
	m.Review()
	if m.clock.Advance(time.Second); paused.Reserved() < m.wishes().MinFPS() {
		t.Errorf("it resumes at %v fps, at step %d", paused.Reserved(), m.Step())
	}
}

func TestUnusedTimeIsReclaimedBeforeAnyoneGivesWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // its time starts where the scheduler's clock does
		whole := newMachine(t).video().Reserved()
		m := newMachine(t)
		patient := func(perSecond float64) rbe.Rate {
			return rbe.Rate{X: 1, Y: adapt.Period(perSecond), D: time.Second}
		}
		silent := &Reservation{
			Rate: patient(500), Costs: []time.Duration{time.Millisecond}, ForTraffic: patient,
			Specs: func(rate rbe.Rate, costs []time.Duration, adapt func(rbe.Advice)) []rbe.Spec {
				return []rbe.Spec{rbe.Source[int]{Port: rbe.NewPort[int](nil), Program: func(*rbe.Event, int) {}, Rate: rate, Cost: costs[0], Adapt: adapt}}
			},
		}
		if err := m.AdmitShared(silent); err != nil {
			t.Fatal(err)
		}
		time.Sleep(2 * reclaimAfter)
		m.clock.Advance(2 * reclaimAfter)
		if got := m.video().Reserved(); got < whole-1 || m.Step() != 0 {
			t.Errorf("it gets %v fps at step %d, where an empty machine gives %v", got, m.Step(), whole)
		}
	})
}

func TestAFillerTakesWhatIsLeftAndGivesWayFirst(t *testing.T) {
	m := newMachine(t)
	m.size = media.Size{Width: 1920, Height: 1080} // 10 ms a frame
	face := m.video()
	screen := &Filler{Specs: func(rate rbe.Rate, cost time.Duration) []rbe.Spec {
		return []rbe.Spec{rbe.Source[int]{Port: rbe.NewPort[int](nil), Program: func(*rbe.Event, int) {}, Rate: rate, Cost: cost}}
	}}
	if err := m.AdmitFiller(screen); err != nil {
		t.Fatal(err)
	}
	fps := func(busy bool) float64 {
		screen.Wish(busy)
		m.Review()
		m.clock.Advance(retryAfter + 20*time.Millisecond)
		return 1 / screen.Interval(30*time.Millisecond).Seconds()
	}
	alone := fps(true)
	second := m.video()
	if beside := fps(true); alone < 10 || beside > alone/2 || beside < 1 || face.Reserved() != 30 || second.Reserved() != 30 || m.Step() != 0 {
		t.Errorf("it has %.1f fps, then %.1f beside faces of %v and %v at step %d", alone, beside, face.Reserved(), second.Reserved(), m.Step())
	}
	m.Release(Request{Scalables: []*Scalable{second}})
	if again, still := fps(true), fps(false); again != alone || still > 2 {
		t.Errorf("it gets back %.1f fps of %.1f, and keeps %.1f when it is still", again, alone, still)
	}
}

func TestAThumbnailsCostDoesNotKeepAPictureFromGrowingBack(t *testing.T) {
	m := newMachine(t)
	m.size = media.Size{Width: 1280, Height: 720}
	v := m.video()
	thumbnail := v.share.at(160 * 90)
	thumbnail.main = time.Millisecond // 64 ms for the whole, by the pixel
	v.restore(m.clock.Now(), thumbnail)
	if m.wish(v, 30); v.share.work != m.size.Pixels() || v.Reserved() != 30 {
		t.Errorf("it has %v pixels at %v fps", v.share.work, v.Reserved())
	}
}
