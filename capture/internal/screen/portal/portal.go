// Package portal captures a Wayland desktop. xdg-desktop-portal asks the user what to share, and PipeWire carries the
// frames.
package portal

import (
	"context"
	"errors"
	"fmt"
	"strings"
)

// Cast is a running screen cast. It is not safe for concurrent use.
type Cast struct {
	*stream
	session *session
	ended   chan struct{} // closed when the session has ended
}

// Open waits for the user to choose a screen, and asks for at most fps frames a second.
func Open(ctx context.Context, fps int) (*Cast, error) {
	if !load() {
		return nil, errors.New("sharing a Wayland screen needs libpipewire-0.3: install PipeWire")
	}
	s, err := connect(ctx)
	if err != nil {
		return nil, explain(ctx, err, "there is no session bus", "run confer in the desktop's session")
	}
	node, remote, err := s.start(ctx)
	if err != nil {
		s.close()
		return nil, explain(ctx, err, "the desktop's portal gives no screen", "check that xdg-desktop-portal runs, with this desktop's back end and PipeWire")
	}
	c := &Cast{session: s, ended: make(chan struct{})}
	if c.stream, err = openStream(ctx, remote, node, fps); err != nil {
		s.close()
		return nil, explain(ctx, err, "PipeWire does not bring the screen", "check that it and WirePlumber run, or share from a browser")
	}
	go func() {
		defer close(c.ended)
		s.await()
		c.interrupt()
	}()
	return c, nil
}

func explain(ctx context.Context, err error, cause, cure string) error {
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("no screen was chosen: %w", ctx.Err())
	case errors.Is(err, errDeclined):
		return err
	}
	return fmt.Errorf("%s (%s): %s", cause, strings.Join(strings.Fields(err.Error()), " "), cure)
}

// Close ends the cast, so that the desktop no longer shows that it is shared.
func (c *Cast) Close() error {
	err := c.close()
	c.session.close()
	<-c.ended
	return err
}
