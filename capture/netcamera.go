package capture

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/cameraurl"
)

// netTimes are the waits of a network camera.
type netTimes struct {
	dial time.Duration
	// silence bounds the wait for the camera to accept, and then that for each picture.
	silence time.Duration
	// pause comes between attempts, and lockout after a refused password, because cameras lock an
	// account after a few of those in quick succession.
	pause, lockout time.Duration
}

var usualNetTimes = netTimes{dial: 5 * time.Second, silence: 10 * time.Second, pause: time.Second, lockout: time.Minute}

// netStream is a connection on which a camera has agreed to send pictures.
type netStream interface {
	// play delivers frames, one at a time, until it fails or the context of its connection ends.
	// It calls alive for each picture that comes, delivered or not.
	play(alive func(), deliver func(*media.Frame)) error
	close()
}

// netCamera streams from an RTSP or HTTP camera, and connects again whenever that fails.
type netCamera struct {
	cameraurl.Address
	options VideoOptions
	times   netTimes

	// These are Run's, once it is called.
	stream  netStream // nil between connections
	ctx     context.Context
	trouble error // what the person was last told, or nil while all is well
	udp     bool  // RTSP is to ask for that at once

	mu     sync.Mutex
	off    bool
	hangUp context.CancelCauseFunc // ends ctx
	turned chan struct{}           // holds one wake-up, for a change of off
}

// openNetCamera fails only for what waiting would not cure: a machine may start before its camera.
func openNetCamera(address string, o VideoOptions, times netTimes) (Video, error) {
	password := strings.TrimRight(strings.TrimPrefix(os.Getenv(cameraurl.PasswordVariable), "\ufeff"), "\r\n")
	parsed, err := cameraurl.Parse(address, password)
	if err != nil {
		return nil, err
	}
	c := &netCamera{Address: parsed, options: o, times: times, off: o.Off, turned: make(chan struct{}, 1)}
	if err := c.connect(context.Background()); errors.As(err, new(refusal)) {
		return nil, fmt.Errorf("the %s %w", c.Name, err)
	} else if err != nil && !o.Off {
		c.trouble = err
		o.Notice(fmt.Sprintf("The %s cannot be reached (%v): video begins when it answers", c.Name, err))
	}
	return c, nil
}

// SetOff disconnects while off is true. Any goroutine may call it, and it never waits.
func (c *netCamera) SetOff(off bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if off == c.off {
		return
	}
	if c.off = off; off {
		c.hangUp(errTurnedOff)
	}
	select {
	case c.turned <- struct{}{}:
	default:
	}
}

func (c *netCamera) connect(ctx context.Context) (err error) {
	c.mu.Lock()
	c.ctx, c.hangUp = context.WithCancelCause(ctx)
	if c.off {
		c.hangUp(errTurnedOff)
	}
	c.mu.Unlock()
	return c.watch(func(func()) (err error) {
		if strings.HasPrefix(c.URL.Scheme, "rtsp") {
			c.stream, err = c.connectRTSP(c.udp)
		} else {
			c.stream, err = c.connectHTTP()
		}
		return err
	})
}

// watch runs one step of a connection, and hangs up if it fails or falls silent. Its error is fit to be shown.
func (c *netCamera) watch(step func(alive func()) error) error {
	hangUp := c.hangUp
	watchdog := time.AfterFunc(c.times.silence, func() { hangUp(errSilent) })
	defer watchdog.Stop()
	err := context.Cause(c.ctx)
	if err == nil {
		err = step(func() { watchdog.Reset(c.times.silence) })
	}
	if err == nil {
		return nil
	}
	hangUp(err) // an earlier cause stands
	c.disconnect()
	// A step may know why no pictures came.
	if cause := context.Cause(c.ctx); cause != errSilent || !errors.As(err, new(refusal)) {
		err = cause
	}
	return explainNetwork(err)
}

func (c *netCamera) Run(ctx context.Context, deliver func(*media.Frame)) error {
	first := c.hangUp // of the connection that Open made
	defer context.AfterFunc(ctx, func() { first(nil) })()
	for ctx.Err() == nil {
		var err error
		if c.stream == nil {
			err = c.connect(ctx)
		}
		if err == nil {
			err = c.watch(func(alive func()) error {
				return c.stream.play(alive, func(f *media.Frame) {
					if c.trouble != nil {
						c.trouble = nil
						c.options.Notice("The " + c.Name + " is back")
					}
					deliver(f)
				})
			})
		}
		var again <-chan time.Time
		if err != errTurnedOff && ctx.Err() == nil {
			again = time.After(c.report(err))
		}
		select {
		case <-again:
		case <-c.turned:
		case <-ctx.Done():
		}
	}
	return nil
}

// report tells the person once that the camera has gone, and once why it refuses, if it comes to
// that. It returns the pause before the next attempt.
func (c *netCamera) report(err error) time.Duration {
	var refused refusal
	switch {
	case errors.As(err, &refused) && err != c.trouble:
		c.trouble = err
		c.options.Notice(fmt.Sprintf("The %s %v", c.Name, err))
	case c.trouble == nil:
		c.trouble = err
		c.options.Notice(fmt.Sprintf("The %s has stopped (%v): video resumes when it is back", c.Name, err))
	}
	if refused == errPassword || refused == errNoPassword {
		return c.times.lockout
	}
	return c.times.pause
}

func (c *netCamera) newFramer() *h264Framer {
	return &h264Framer{name: "The " + c.Name, notice: c.options.Notice}
}

func (c *netCamera) disconnect() {
	if c.stream != nil {
		c.stream.close()
		c.stream = nil
	}
}

func (c *netCamera) Close() error {
	c.hangUp(nil)
	c.disconnect()
	return nil
}

// dial reaches no host but the one that was named, since a redirection would take the password along.
func (c *netCamera) dial(ctx context.Context, network, address string) (net.Conn, error) {
	if host, _, _ := net.SplitHostPort(address); !strings.EqualFold(host, c.URL.Hostname()) {
		return nil, errRedirected
	}
	return (&net.Dialer{Timeout: c.times.dial}).DialContext(ctx, network, address)
}

func (c *netCamera) dialTLS(ctx context.Context, network, address string) (net.Conn, error) {
	plain, err := c.dial(ctx, network, address)
	if err != nil {
		return nil, err
	}
	conn := tls.Client(plain, &tls.Config{ServerName: c.URL.Hostname(), InsecureSkipVerify: c.Pin != nil, VerifyConnection: c.checkPin})
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = plain.Close() // nothing was sent
		return nil, err
	}
	return conn, nil
}

func (c *netCamera) checkPin(state tls.ConnectionState) error {
	if sum := sha256.Sum256(state.PeerCertificates[0].Raw); c.Pin != nil && !bytes.Equal(sum[:], c.Pin) {
		return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates}
	}
	return nil
}
