//go:build !nowindow

package window

import (
	"errors"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/control"
)

const (
	pollInterval = 250 * time.Millisecond
	// A queue holds maxRequests. Further requests fail with errBusy.
	maxRequests = 32
)

var errBusy = errors.New("the call is still busy with earlier commands: try again in a moment")

// request is a command, with the shortcut key of the button that shows it as pending.
type request struct {
	key rune
	control.Command
}

type failure struct {
	request
	err error
}

// callState is the drawing thread's copy of the call's state.
type callState struct {
	view control.View
	// pending holds the keys of unfinished requests, oldest first.
	pending  []rune
	failures []failure
}

// client polls the call and runs its commands on goroutines of its own, so that no video frame waits for the call.
type client struct {
	options Options
	// Opening the control page waits for a browser. It has its own queue, so that muting never waits behind it.
	commands, pages chan request
	// stale asks for a refresh before the next poll. redraw wakes the drawing thread.
	stale, redraw, stop chan struct{}
	running             sync.WaitGroup
	// refreshing keeps an older view from replacing a newer one.
	refreshing sync.Mutex

	mu      sync.Mutex
	state   callState
	changed bool
}

func startClient(o Options, redraw chan struct{}) *client {
	c := &client{options: o, commands: make(chan request, maxRequests), pages: make(chan request, maxRequests),
		stale: make(chan struct{}, 1), redraw: redraw, stop: make(chan struct{})}
	c.running.Go(c.poll)
	c.running.Go(func() { c.serve(c.commands) })
	c.running.Go(func() { c.serve(c.pages) })
	return c
}

// close drops the requests that have not begun.
func (c *client) close() {
	close(c.stop)
	c.running.Wait()
}

func (c *client) update(change func(*callState)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.state)
	c.changed = true
	wake(c.redraw)
}

// take returns the state, and whether it has changed since the last call. It returns each failure once.
func (c *client) take() (n callState, changed bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n, changed = c.state, c.changed
	c.state.failures, c.changed = nil, false
	return n, changed
}

func (c *client) send(r request) {
	queue := c.commands
	if r.key == keyControls {
		queue = c.pages
	}
	c.update(func(n *callState) {
		select {
		case queue <- r:
			n.pending = append(slices.Clip(n.pending), r.key)
		default:
			n.failures = append(n.failures, failure{r, errBusy})
		}
	})
}

func (c *client) poll() {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		c.refresh()
		select {
		case <-c.stop:
			return
		case <-c.stale:
		case <-ticker.C:
		}
	}
}

func (c *client) refresh() {
	c.refreshing.Lock()
	defer c.refreshing.Unlock()
	view := c.options.Call.View()
	if reflect.DeepEqual(&view, &c.state.view) { // safe without mu, as only refresh writes the view
		return
	}
	c.update(func(n *callState) { n.view = view })
}

func (c *client) serve(queue <-chan request) {
	for {
		select {
		case <-c.stop:
			return
		case r := <-queue:
			select {
			case <-c.stop:
				return
			default:
			}
			err := c.do(r)
			c.refresh()
			c.update(func(n *callState) {
				done := slices.Index(n.pending, r.key)
				if n.pending = slices.Concat(n.pending[:done], n.pending[done+1:]); err != nil {
					n.failures = append(n.failures, failure{r, err})
				}
			})
		}
	}
}

func (c *client) do(r request) error {
	if r.key == keyControls {
		return c.options.Controls()
	}
	r.Background = true
	return c.options.Call.Do(r.Command)
}
