package mesh

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// clock is the time of a test's ends. It stands still, except while the test waits for something or
// moves it on, so that a slow machine runs out no timeout. Ends in other processes, whose tests are
// about the timers of TCP and ICE, have the system's.
type clock struct {
	start  time.Time
	passed atomic.Int64
}

var clocks sync.Map // by test

func clockOf(t *testing.T) *clock {
	c, _ := clocks.LoadOrStore(t, &clock{start: time.Now().Round(0)})
	return c.(*clock)
}

func (c *clock) now() time.Time { return c.start.Add(time.Duration(c.passed.Load())) }

// skip lets time pass in which nothing arrives, as when a machine sleeps or its network is down.
func (c *clock) skip(d time.Duration) { c.passed.Add(int64(d)) }

// until runs the clock until done is true, and reports false if that takes over a minute.
func (c *clock) until(done func() bool) bool {
	const step = 2 * time.Millisecond
	for limit := time.Now().Add(time.Minute); !done(); c.skip(step) {
		if time.Now().After(limit) {
			return false
		}
		time.Sleep(step)
	}
	return true
}

// skip moves the clock of all the test's ends, and returns once this one has noticed.
func (e end) skip(d time.Duration) {
	clockOf(e.t).skip(d)
	e.onLoop(e.tick)
	e.onLoop(func() {}) // the view is published between two pieces of work
}

func TestTheSystemClockKeepsTheTimeOfDay(t *testing.T) {
	before, clock := time.Now(), systemClock()
	first := clock()
	time.Sleep(10 * time.Millisecond)
	if second := clock(); second.Sub(first) < 10*time.Millisecond || first.Before(before.Add(-time.Minute)) || second.After(time.Now().Add(time.Minute)) {
		t.Errorf("at %v it gave %v and then %v", before, first, second)
	}
}
