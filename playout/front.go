//go:build !nowindow

package playout

import (
	"errors"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/playout/internal/label"
)

const (
	viewEvery = 250 * time.Millisecond
	// One request more than this is refused.
	mostRequests = 32
)

var errBusy = errors.New("the call is still busy with earlier commands: try again in a moment")

// request is a command and the key that stands for it.
type request struct {
	key rune
	control.Command
}

type failure struct {
	request
	err error
}

// news is what the drawing thread knows of the call.
type news struct {
	view control.View
	// pending are the keys of the requests that are not done, oldest first.
	pending  []rune
	failures []failure
}

// front deals with the call on goroutines of its own, so that no picture waits for it.
type front struct {
	options ScreenOptions
	fonts   *label.Fonts
	// pages opens the control page, which waits for a browser, so that muting never waits behind it.
	commands, pages chan request
	// stale asks for a new view, and redraw is told of news.
	stale, redraw, stop chan struct{}
	running             sync.WaitGroup
	// looking keeps an older view from replacing a newer.
	looking sync.Mutex

	mu      sync.Mutex
	news    news
	changed bool
}

func startFront(o ScreenOptions, fonts *label.Fonts, redraw chan struct{}) *front {
	f := &front{options: o, fonts: fonts, commands: make(chan request, mostRequests), pages: make(chan request, mostRequests),
		stale: make(chan struct{}, 1), redraw: redraw, stop: make(chan struct{})}
	f.running.Go(f.watch)
	f.running.Go(func() { f.serve(f.commands) })
	f.running.Go(func() { f.serve(f.pages) })
	return f
}

// close drops the requests that have not begun.
func (f *front) close() {
	close(f.stop)
	f.running.Wait()
}

func (f *front) update(change func(*news)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(&f.news)
	f.changed = true
	wake(f.redraw)
}

// take reports false if there is nothing new. It gives each failure once.
func (f *front) take() (n news, changed bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	n, changed = f.news, f.changed
	f.news.failures, f.changed = nil, false
	return n, changed
}

func (f *front) ask(r request) {
	queue := f.commands
	if r.key == keyControls {
		queue = f.pages
	}
	f.update(func(n *news) {
		select {
		case queue <- r:
			n.pending = append(slices.Clip(n.pending), r.key)
		default:
			n.failures = append(n.failures, failure{r, errBusy})
		}
	})
}

func (f *front) watch() {
	ticker := time.NewTicker(viewEvery)
	defer ticker.Stop()
	for {
		f.look()
		select {
		case <-f.stop:
			return
		case <-f.stale:
		case <-ticker.C:
		}
	}
}

func (f *front) look() {
	f.looking.Lock()
	defer f.looking.Unlock()
	view := f.options.Call.View()
	if reflect.DeepEqual(&view, &f.news.view) { // which is written only under looking
		return
	}
	for _, p := range slices.Concat(view.People, view.Knocking) {
		f.fonts.Prepare(p.Name)
	}
	for _, l := range slices.Concat(view.Chat, view.Notices) {
		f.fonts.Prepare(l.Name + l.Text)
	}
	f.fonts.Prepare(view.Waiting + view.RecordingFailure)
	f.update(func(n *news) { n.view = view })
}

func (f *front) serve(queue <-chan request) {
	for {
		select {
		case <-f.stop:
			return
		case r := <-queue:
			select {
			case <-f.stop:
				return
			default:
			}
			err := f.do(r)
			f.look()
			f.update(func(n *news) {
				done := slices.Index(n.pending, r.key)
				if n.pending = slices.Concat(n.pending[:done], n.pending[done+1:]); err != nil {
					n.failures = append(n.failures, failure{r, err})
				}
			})
		}
	}
}

func (f *front) do(r request) error {
	if r.key == keyControls {
		return f.options.Controls()
	}
	r.Background = true
	return f.options.Call.Do(r.Command)
}
