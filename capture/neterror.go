package capture

import (
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"syscall"

	"github.com/confer-rtc/confer/internal/media/cameraurl"
)

// refusal is a failure of a network camera that waiting is unlikely to cure. It follows the camera's
// name in a sentence.
type refusal string

func (r refusal) Error() string { return string(r) }

// outage is a failure that may pass.
type outage string

func (o outage) Error() string { return string(o) }

const (
	errPassword   refusal = "refuses the user name or password: check them, and " + cameraurl.PasswordVariable + " if you set it"
	errNoPassword refusal = "wants a password: put USER@ before its host, and the password in " + cameraurl.PasswordVariable
	errPath       refusal = "has no stream at that path: look for the stream's address in its manual"
	errRedirected refusal = "redirects to another host, out of TLS or in a circle: give the address that it leads to"

	errSilent        outage = "it is silent"
	errTurnedOff     outage = "it was turned off"
	errNotUnderstood outage = "its answer is not understood, so the port may be wrong"
)

// explainStatus takes the status codes that HTTP and RTSP have in common.
func (c *netCamera) explainStatus(code int) error {
	switch {
	case code == http.StatusUnauthorized && c.User == nil:
		return errNoPassword
	case code == http.StatusUnauthorized || code == http.StatusForbidden:
		return errPassword
	case code == http.StatusNotFound || code == http.StatusBadRequest:
		return errPath
	}
	return outage(fmt.Sprintf("it answers with status %d", code))
}

// explainNetwork never passes on the words of a library or a camera, which quote the address.
func explainNetwork(err error) error {
	if refused, ok := errors.AsType[refusal](err); ok {
		return refused
	}
	if out, ok := errors.AsType[outage](err); ok {
		return out
	}
	if untrusted, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return refusal(fmt.Sprintf("has a certificate that is not trusted: if it is the camera's own, end the address with %s%x",
			cameraurl.PinMark, sha256.Sum256(untrusted.UnverifiedCertificates[0].Raw)))
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok && !errors.As(err, new(*net.DNSError)) {
		return outage(errno.Error())
	}
	var timed net.Error
	switch {
	case errors.As(err, new(*net.DNSError)):
		return outage("its name is not found")
	case errors.As(err, new(tls.RecordHeaderError)):
		return refusal("has no TLS on that port: check the port, or use rtsp:// or http://")
	case errors.As(err, &timed) && timed.Timeout():
		return errSilent
	case errors.Is(err, errH264Bytes):
		return unplayable(err)
	case atEnd(err):
		return outage("it closed the connection")
	}
	return errNotUnderstood
}
