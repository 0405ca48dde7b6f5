// Package screenshare sends a shared screen to every peer. Text must stay legible, so on a slow path a screen gives
// up frames and never pixels, and each peer's own encoder sharpens it step by step.
package screenshare

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/send"
)

// Phase is how far a screen share has come.
type Phase int

// The phases. Choosing lasts while the source is opened, which may wait for the desktop's dialog.
const (
	Idle Phase = iota
	Choosing
	Sharing
)

// Viewer is a peer that is sent the screen.
type Viewer struct {
	*send.Peer
	// Sent is like send.Options.VideoSent.
	Sent func(media.EncodedFrame) (askKey bool)
}

// Sharer shares one screen at a time. Set its exported fields before the first use.
type Sharer struct {
	VP8       codec.Video
	Admission *admission.Controller
	// Viewers lists the call's members. Call Follow after they change.
	Viewers func() []*Viewer
	Changed func(Phase)
	Notice  func(string)

	mu     sync.Mutex
	stop   func()  // ends the share and waits for that; nil while Idle
	screen *screen // nil unless Sharing
}

// Start shares the source that open returns, until that or the call ends. In the background it does not wait for
// open, and a failure becomes a notice.
func (s *Sharer) Start(call context.Context, open func(context.Context) (capture.Video, error), background bool) error {
	ctx, cancel := context.WithCancelCause(call)
	opened, ended := make(chan error, 1), make(chan struct{})
	if err := s.begin(func() { cancel(nil); <-ended }); err != nil {
		cancel(nil)
		return err
	}
	go func() {
		defer close(ended)
		defer cancel(nil)
		source, err := open(ctx)
		if err == nil {
			err = s.attach(call, source, cancel)
		}
		if err == nil {
			opened <- nil
			s.run(ctx)
			return
		}
		line := ""
		if background && ctx.Err() == nil {
			line = fmt.Sprintf("No screen is shared, and the call goes on: %v.", err)
		}
		s.finish(line)
		opened <- err
	}()
	if background {
		return nil
	}
	return <-opened
}

func (s *Sharer) begin(stop func()) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.screen != nil:
		return errors.New("a screen is being shared already: stop that first")
	case s.stop != nil:
		return errors.New("a screen is being chosen: answer the desktop's dialog")
	}
	s.stop = stop
	s.Changed(Choosing)
	return nil
}

// attach takes over the source, even if it fails.
func (s *Sharer) attach(call context.Context, source capture.Video, fail func(error)) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if call.Err() != nil {
		err = errors.New("the call has ended")
	} else {
		s.screen, err = newScreen(source, s.VP8, fail, s.Admission)
	}
	if err != nil {
		_ = source.Close() // nothing has been read
		return err
	}
	s.screen.follow(s.Viewers())
	s.Changed(Sharing)
	return nil
}

func (s *Sharer) run(ctx context.Context) {
	err := s.screen.Run(ctx)
	if err == nil {
		err = context.Cause(ctx)
	}
	switch {
	case err == nil:
		s.finish("The screen is no longer shared.")
	case errors.Is(err, context.Canceled):
		s.finish("")
	default:
		s.finish(fmt.Sprintf("The screen is no longer shared, and the call goes on: %v.", err))
	}
}

// finish ends with a notice, unless that is empty.
func (s *Sharer) finish(notice string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.screen != nil {
		_ = s.screen.Close() // an input has nothing to lose
	}
	s.screen, s.stop = nil, nil
	if s.Changed(Idle); notice != "" {
		s.Notice(notice)
	}
}

// Follow sends any screen that is shared to the present Viewers. When it returns, those who have gone are no longer used.
func (s *Sharer) Follow() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.screen != nil {
		s.screen.follow(s.Viewers())
	}
}

// Stop returns once the screen is closed. It also withdraws a dialog that is open.
func (s *Sharer) Stop() {
	s.mu.Lock()
	stop := s.stop
	s.mu.Unlock()
	if stop != nil {
		stop()
	}
}
