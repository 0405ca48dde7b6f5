package mesh

import (
	"context"
	"time"

	"github.com/confer-rtc/confer/net/signal"
)

// How often a line is pinged and how long the answer may take, normally and while media is down.
const (
	calmInterval, calmWait     = 5 * time.Second, 10 * time.Second
	urgentInterval, urgentWait = time.Second, 300 * time.Millisecond
)

// dial runs off the loop, and returns the socket with the message that accepted it.
type dial func(context.Context) (*signal.Socket, signal.Message, error)

// line keeps a socket open from a guest to the host, or from the host to a relay. It dials again
// beside a doubtful socket, and keeps whichever shows life first.
type line struct {
	mesh *Mesh
	// dialler is called on the loop before each attempt.
	dialler func() dial
	handle  func(signal.Message)
	failed  func(error)
	// pause is the least time between attempts, if that is more than the usual.
	pause time.Duration

	socket *signal.Socket
	// asked is when the oldest unanswered ping left, or zero.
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

func (l *line) adopt(s *signal.Socket, accepted signal.Message) {
	if l.socket != nil {
		l.mesh.running.Go(l.socket.Close)
	}
	l.socket, l.pinged = s, l.mesh.now()
	receive := func(message signal.Message) {
		if l.socket == s {
			l.heard, l.asked = l.mesh.now(), time.Time{}
			l.handle(message)
		}
	}
	receive(accepted)
	l.mesh.listen(s, nil, receive, func() {
		if l.socket == s {
			l.socket = nil
		}
	})
}

func (l *line) send(message signal.Message) {
	if l.socket != nil {
		l.socket.Send(message)
	}
}

// hangUp closes the socket, and disowns an attempt that is under way. The next tick may dial again.
func (l *line) hangUp() {
	if l.hungUp++; l.stopDialling != nil {
		l.stopDialling()
	}
	if l.socket != nil {
		l.mesh.running.Go(l.socket.Close)
	}
	l.socket, l.dialled = nil, time.Time{}
}

func (l *line) sockets() []*signal.Socket {
	if l.socket == nil {
		return nil
	}
	return []*signal.Socket{l.socket}
}

// answers reports whether the socket has met a ping within wait.
func (l *line) answers(wait time.Duration, now time.Time) bool {
	return l.socket != nil && (l.asked.IsZero() || now.Sub(l.asked) < wait)
}

func (l *line) tick(now time.Time) {
	interval, wait := calmInterval, calmWait
	if l.mesh.troubled(now) {
		interval, wait = urgentInterval, urgentWait
	}
	// TCP repeats a lost ping by itself, and more would only pile up behind it.
	if l.asked.IsZero() && now.Sub(l.pinged) >= interval {
		l.send(signal.Message{Type: signal.Ping})
		l.pinged, l.asked = now, now
	}
	switch works := l.answers(wait, now); {
	case works && l.stopDialling != nil:
		l.stopDialling()
	case !works && l.stopDialling == nil && now.Sub(l.dialled) >= max(l.pause, signal.RetryInterval):
		l.redial(now)
	}
}

func (l *line) redial(now time.Time) {
	ctx, cancel := context.WithCancel(l.mesh.ctx)
	l.dialled, l.stopDialling = now, cancel
	dial, hungUp := l.dialler(), l.hungUp
	l.mesh.running.Go(func() {
		defer cancel()
		s, accepted, err := dial(ctx)
		var taken bool
		l.mesh.onLoop(func() {
			l.stopDialling = nil
			if taken = l.hungUp == hungUp; taken && err != nil {
				l.failed(err)
			} else if taken {
				l.adopt(s, accepted)
			}
		})
		if !taken && err == nil {
			s.Send(signal.Message{Type: signal.Bye})
			s.Close()
		}
	})
}
