package mesh

import (
	"context"
	"time"

	"github.com/confer-rtc/confer/net/signal"
)

// How often the other end is pinged and how long the answer may take, normally and while media is down.
const (
	calmInterval, calmWait     = 5 * time.Second, 10 * time.Second
	urgentInterval, urgentWait = time.Second, 300 * time.Millisecond
)

// dial runs off the loop, and returns the socket with the message that accepted it.
type dial func(context.Context) (*signal.Socket, signal.Message, error)

// signalling is the signalling connection from a guest to the host, or from the host to a relay. When a
// ping goes unanswered it dials a second socket, and keeps whichever of the two answers first.
type signalling struct {
	mesh *Mesh
	// dialler is called on the loop before each attempt.
	dialler func() dial
	handle  func(signal.Message)
	failed  func(error)
	// pause is the least time between attempts, if that is more than the usual.
	pause time.Duration

	socket *signal.Socket
	// asked is when the oldest unanswered ping was sent, or zero.
	heard, pinged, asked time.Time
	dialled              time.Time
	stopDialling         context.CancelFunc
	// hungUp counts the calls of hangUp.
	hungUp int
}

// greet dials and runs a handshake, which ends early if ctx does.
func greet(ctx context.Context, address string, handshake func(*signal.Socket) (signal.Message, error)) (*signal.Socket, signal.Message, error) {
	s, err := signal.Dial(ctx, address)
	if err != nil {
		return nil, signal.Message{}, err
	}
	stop := context.AfterFunc(ctx, s.Close)
	accepted, err := handshake(s)
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		s.Close()
		return nil, accepted, err
	}
	return s, accepted, nil
}

func (c *signalling) adopt(s *signal.Socket, accepted signal.Message) {
	if c.socket != nil {
		c.mesh.running.Go(c.socket.Close)
	}
	c.socket, c.pinged = s, c.mesh.now()
	receive := func(message signal.Message) {
		if c.socket == s {
			c.heard, c.asked = c.mesh.now(), time.Time{}
			c.handle(message)
		}
	}
	receive(accepted)
	c.mesh.listen(s, nil, receive, func() {
		if c.socket == s {
			c.socket = nil
		}
	})
}

func (c *signalling) send(message signal.Message) {
	if c.socket != nil {
		c.socket.Send(message)
	}
}

// hangUp closes the socket, and abandons an attempt that is under way. The next tick may dial again.
func (c *signalling) hangUp() {
	if c.hungUp++; c.stopDialling != nil {
		c.stopDialling()
	}
	if c.socket != nil {
		c.mesh.running.Go(c.socket.Close)
	}
	c.socket, c.dialled = nil, time.Time{}
}

func (c *signalling) sockets() []*signal.Socket {
	if c.socket == nil {
		return nil
	}
	return []*signal.Socket{c.socket}
}

// answers reports whether there is a socket, and no ping has gone unanswered for as long as wait.
func (c *signalling) answers(wait time.Duration, now time.Time) bool {
	return c.socket != nil && (c.asked.IsZero() || now.Sub(c.asked) < wait)
}

func (c *signalling) tick(now time.Time) {
	interval, wait := calmInterval, calmWait
	if c.mesh.troubled(now) {
		interval, wait = urgentInterval, urgentWait
	}
	// TCP repeats a lost ping by itself, and more would only pile up behind it.
	if c.asked.IsZero() && now.Sub(c.pinged) >= interval {
		c.send(signal.Message{Type: signal.Ping})
		c.pinged, c.asked = now, now
	}
	switch works := c.answers(wait, now); {
	case works && c.stopDialling != nil:
		c.stopDialling()
	case !works && c.stopDialling == nil && now.Sub(c.dialled) >= max(c.pause, signal.RetryInterval):
		c.redial(now)
	}
}

func (c *signalling) redial(now time.Time) {
	ctx, cancel := context.WithCancel(c.mesh.ctx)
	c.dialled, c.stopDialling = now, cancel
	dial, hungUp := c.dialler(), c.hungUp
	c.mesh.running.Go(func() {
		defer cancel()
		s, accepted, err := dial(ctx)
		var taken bool
		c.mesh.onLoop(func() {
			c.stopDialling = nil
			if taken = c.hungUp == hungUp; taken && err != nil {
				c.failed(err)
			} else if taken {
				c.adopt(s, accepted)
			}
		})
		if !taken && err == nil {
			s.Send(signal.Message{Type: signal.Bye})
			s.Close()
		}
	})
}
