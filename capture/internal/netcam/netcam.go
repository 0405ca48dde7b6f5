// Package netcam captures from network cameras: RTSP with RTP over TCP or UDP, and HTTP with MJPEG, snapshots or a
// video stream. It tolerates the protocol faults that cameras commonly have, and keeps their passwords out of
// messages.
package netcam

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
	"time"

	"github.com/confer-rtc/confer/capture/internal/h264stream"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/cameraurl"
)

// timeouts has the waits of a network camera.
type timeouts struct {
	dial time.Duration
	// silence bounds the wait for the camera to accept a request, and then the wait for each frame.
	silence time.Duration
	// pause separates attempts to connect. lockout replaces it after a refused password, because cameras lock an
	// account after a few quick failures.
	pause, lockout time.Duration
}

var defaultTimeouts = timeouts{dial: 5 * time.Second, silence: 10 * time.Second, pause: time.Second, lockout: time.Minute}

// connection is an RTSP session or an HTTP response on which a camera has agreed to send video.
type connection interface {
	// play delivers frames, one at a time, until it fails or the connection's context ends. It calls alive for each
	// frame that arrives, even one that is dropped to wait for a keyframe.
	play(alive func(), deliver func(*media.Frame)) error
	close()
}

// Source streams from an RTSP or HTTP camera, and reconnects whenever that fails.
type Source struct {
	cameraurl.Address
	options  source.VideoOptions
	timeouts timeouts

	source.Power

	// These belong to Run, once it is called.
	conn     connection      // nil between connections
	ctx      context.Context // of the current connection
	cancel   context.CancelCauseFunc
	reported error // the failure that the user was last told of, or nil while all is well
	udp      bool  // the next RTSP connection asks for UDP without trying TCP
}

// Open connects to a camera, unless o.Off is set. It fails only for an error that waiting would not cure, because a
// machine may start before its camera.
func Open(address string, o source.VideoOptions) (*Source, error) {
	return open(address, o, defaultTimeouts)
}

func open(address string, o source.VideoOptions, timeouts timeouts) (*Source, error) {
	password := strings.TrimRight(strings.TrimPrefix(os.Getenv(cameraurl.PasswordVariable), "\ufeff"), "\r\n")
	parsed, err := cameraurl.Parse(address, password)
	if err != nil {
		return nil, err
	}
	c := &Source{Address: parsed, options: o, timeouts: timeouts}
	if c.SetOff(o.Off); o.Off {
		return c, nil
	}
	if err := c.connect(context.Background()); errors.As(err, new(permanentError)) {
		return nil, fmt.Errorf("the %s %w", c.Name, err)
	} else if err != nil {
		c.reported = err
		o.Notice(fmt.Sprintf("The %s cannot be reached (%v): video begins when it answers", c.Name, err))
	}
	return c, nil
}

func (c *Source) connect(ctx context.Context) (err error) {
	c.ctx, c.cancel = context.WithCancelCause(ctx)
	return c.withWatchdog(func(func()) (err error) {
		if strings.HasPrefix(c.URL.Scheme, "rtsp") {
			c.conn, err = c.connectRTSP(c.udp)
		} else {
			c.conn, err = c.connectHTTP()
		}
		return err
	})
}

// withWatchdog runs one step of a connection, and disconnects if the step fails or does not call alive in time. The
// error that it returns is safe to show.
func (c *Source) withWatchdog(step func(alive func()) error) error {
	cancel := c.cancel
	watchdog := time.AfterFunc(c.timeouts.silence, func() { cancel(errSilent) })
	defer watchdog.Stop()
	err := context.Cause(c.ctx)
	if err == nil {
		err = step(func() { watchdog.Reset(c.timeouts.silence) })
	}
	if err == nil {
		return nil
	}
	cancel(err) // this has no effect if there is an earlier cause
	c.disconnect()
	// After a timeout, the step's own error may say why no frames came.
	if cause := context.Cause(c.ctx); cause != errSilent || !errors.As(err, new(permanentError)) {
		err = cause
	}
	return explainNetwork(err)
}

// Run delivers frames until ctx ends. It reconnects after every failure, and stays disconnected while the camera is off.
func (c *Source) Run(ctx context.Context, deliver func(*media.Frame)) error {
	for ctx.Err() == nil {
		on := c.Await(ctx, c.disconnect)
		for on.Err() == nil {
			if err := c.play(on, deliver); on.Err() == nil {
				source.Sleep(on, c.report(err))
			}
		}
	}
	return nil
}

// play runs one connection until it fails or ctx ends.
func (c *Source) play(ctx context.Context, deliver func(*media.Frame)) error {
	if c.conn == nil {
		if err := c.connect(ctx); err != nil {
			return err
		}
	}
	cancel := c.cancel // the connection that Open made does not descend from ctx
	defer context.AfterFunc(ctx, func() { cancel(nil) })()
	return c.withWatchdog(func(alive func()) error {
		return c.conn.play(alive, func(f *media.Frame) {
			if c.reported != nil {
				c.reported = nil
				c.options.Notice("The " + c.Name + " is back")
			}
			deliver(f)
		})
	})
}

// report tells the user once that the camera has stopped, and once of each new permanent error. It returns the pause
// before the next attempt.
func (c *Source) report(err error) time.Duration {
	var permanent permanentError
	switch {
	case errors.As(err, &permanent) && err != c.reported:
		c.reported = err
		c.options.Notice(fmt.Sprintf("The %s %v", c.Name, err))
	case c.reported == nil:
		c.reported = err
		c.options.Notice(fmt.Sprintf("The %s has stopped (%v): video resumes when it is back", c.Name, err))
	}
	if permanent == errPassword || permanent == errNoPassword {
		return c.timeouts.lockout
	}
	return c.timeouts.pause
}

func (c *Source) newFramer() *h264stream.Framer {
	return &h264stream.Framer{Name: "The " + c.Name, Notice: c.options.Notice}
}

func (c *Source) disconnect() {
	if c.conn != nil {
		c.cancel(nil)
		c.conn.close()
		c.conn = nil
	}
}

// Close disconnects.
func (c *Source) Close() error {
	c.disconnect()
	return nil
}

// dial refuses any host but the one that the user named, because a redirect would take the password along.
func (c *Source) dial(ctx context.Context, network, address string) (net.Conn, error) {
	if host, _, _ := net.SplitHostPort(address); !strings.EqualFold(host, c.URL.Hostname()) {
		return nil, errRedirected
	}
	return (&net.Dialer{Timeout: c.timeouts.dial}).DialContext(ctx, network, address)
}

func (c *Source) dialTLS(ctx context.Context, network, address string) (net.Conn, error) {
	plain, err := c.dial(ctx, network, address)
	if err != nil {
		return nil, err
	}
	secure := tls.Client(plain, &tls.Config{ServerName: c.URL.Hostname(), InsecureSkipVerify: c.Pin != nil, VerifyConnection: c.checkPin})
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = plain.Close() // nothing was sent
		return nil, err
	}
	return secure, nil
}

func (c *Source) checkPin(state tls.ConnectionState) error {
	if sum := sha256.Sum256(state.PeerCertificates[0].Raw); c.Pin != nil && !bytes.Equal(sum[:], c.Pin) {
		return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates}
	}
	return nil
}
