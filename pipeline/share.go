package pipeline

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/send"
)

// ownScreenID names this end's screen in a recording, where screenTile(selfID) would be its camera.
const ownScreenID = math.MinInt

// sharer is the state of this end's screen share.
type sharer struct {
	// mu orders the start and the end of a share with members joining and leaving.
	mu       sync.Mutex
	current  atomic.Pointer[share]  // nil while none is shared
	opening  atomic.Pointer[share]  // set, without a screen, while the user is choosing one
	recorded atomic.Pointer[member] // whose stream the last recorded frame was taken from
}

// share is one screen, from its opening to its closing.
type share struct {
	screen *send.Screen
	stop   context.CancelCauseFunc
	ended  chan struct{}
}

func (c *Call) sharing() bool { return c.sharer.current.Load() != nil }

// shareFromStart does not wait for the desktop, whose dialog would hold up the call and its hang-up.
func (c *Call) shareFromStart() error {
	if name := c.config.Share; name != "" {
		return c.startSharing(name, name == "default" && capture.HasScreen())
	}
	return nil
}

// startSharing takes a value of --share. Unless it is in the background, it waits for the user to choose
// a screen in the desktop's dialog.
func (c *Call) startSharing(name string, background bool) error {
	ctx, stop := context.WithCancelCause(c.ctx)
	opening := &share{stop: stop, ended: make(chan struct{})}
	if !c.sharer.opening.CompareAndSwap(nil, opening) {
		stop(nil)
		return errors.New("a screen is being chosen: answer the desktop's dialog")
	}
	open := func() error {
		defer close(opening.ended)
		defer c.sharer.opening.Store(nil)
		defer stop(nil)
		err := c.shareNamed(ctx, name)
		if background && err != nil && ctx.Err() == nil {
			c.config.Notice(fmt.Sprintf("No screen is shared, and the call goes on: %v.", err))
		}
		return err
	}
	if !background {
		return open()
	}
	go func() { _ = open() }() // Close waits for it through stopSharing
	return nil
}

func (c *Call) shareNamed(ctx context.Context, name string) error {
	if c.sharing() {
		return errors.New("a screen is being shared already: stop that first")
	}
	source, err := capture.OpenScreen(ctx, name, c.config.Notice)
	if err != nil {
		return err
	}
	return c.shareSource(source)
}

// shareSource sends a screen to every member, present or to come, and closes it when the share ends.
func (c *Call) shareSource(source capture.Video) (err error) {
	ctx, stop := context.WithCancelCause(c.ctx)
	s, events := &share{stop: stop, ended: make(chan struct{})}, c.stageEvents()
	events.Fail = stop // the call goes on
	c.sharer.mu.Lock()
	defer c.sharer.mu.Unlock()
	if ctx.Err() != nil {
		err = errors.New("the call has ended")
	} else {
		s.screen, err = send.OpenScreen(source, c.codecs.set[media.VP8], events, c.admission)
	}
	if err != nil {
		stop(nil)
		_ = source.Close() // nothing has been read
		return err
	}
	for _, m := range c.members.All() {
		s.screen.Add(m.sending)
	}
	c.sharer.current.Store(s)
	c.running.Go(func() {
		c.announce()
		c.runShare(ctx, s)
	})
	return nil
}

func (c *Call) runShare(ctx context.Context, s *share) {
	defer close(s.ended)
	err := s.screen.Run(ctx)
	if err == nil {
		err = context.Cause(ctx)
	}
	s.stop(nil)
	c.sharer.mu.Lock()
	_ = s.screen.Close() // an input has nothing to lose
	c.recorder.End(ownScreenID)
	c.sharer.current.Store(nil)
	c.sharer.mu.Unlock()
	c.announce()
	if err == nil {
		c.config.Notice("The screen is no longer shared.")
	} else if !errors.Is(err, context.Canceled) {
		c.config.Notice(fmt.Sprintf("The screen is no longer shared, and the call goes on: %v.", err))
	}
}

// stopSharing returns once the screen is closed. It also withdraws a dialog that is open.
func (c *Call) stopSharing() {
	c.sharer.opening.Load().end()
	c.sharer.current.Load().end() // the dialog may just have started one
}

func (s *share) end() {
	if s != nil {
		s.stop(nil)
		<-s.ended
	}
}

// enrol makes a newcomer a member, who gets any screen that is shared.
func (c *Call) enrol(m *member) {
	c.sharer.mu.Lock()
	defer c.sharer.mu.Unlock()
	c.members.Add(m)
	if s := c.sharer.current.Load(); s != nil {
		s.screen.Add(m.sending)
	}
}

// dismiss undoes enrol.
func (c *Call) dismiss(m *member) {
	c.sharer.mu.Lock()
	defer c.sharer.mu.Unlock()
	c.members.Remove(m)
	if s := c.sharer.current.Load(); s != nil {
		s.screen.Remove(m.sending)
	}
}

// tendScreens runs with each report on a member. Frames come by RTP and the sharing flag by signalling, so either
// can arrive first. Its screen share is over only when there has been neither since the last report.
func (c *Call) tendScreens(m *member, newFrames bool) {
	if shares := newFrames || m.info.Load().Sharing; shares != m.shared {
		if m.shared = shares; !shares {
			m.receiving.RestScreen()
			c.recorder.End(screenTile(m.id))
		}
	}
	if !c.sharing() {
		m.toldNoScreen = false
	} else if m.connected.Load() && !m.takesScreen.Load() && !m.toldNoScreen {
		m.toldNoScreen = true
		c.config.Notice(m.name() + " cannot see your screen: a WHEP player takes only the camera.")
	}
}
