package netcam

import (
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"syscall"

	"github.com/confer-rtc/confer/capture/internal/h264stream"
	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media/cameraurl"
)

// permanentError is a failure that waiting is unlikely to cure. In a message, its text follows the camera's name.
type permanentError string

func (r permanentError) Error() string { return string(r) }

// transientError is a failure that may pass.
type transientError string

func (o transientError) Error() string { return string(o) }

const (
	errPassword   permanentError = "refuses the user name or password: check them, and " + cameraurl.PasswordVariable + " if you set it"
	errNoPassword permanentError = "wants a password: put USER@ before its host, and the password in " + cameraurl.PasswordVariable
	errPath       permanentError = "has no stream at that path: look for the stream's address in its manual"
	errRedirected permanentError = "redirects to another host, out of TLS or in a circle: give the address that it leads to"

	errSilent        transientError = "it is silent"
	errNotUnderstood transientError = "its answer is not understood, so the port may be wrong"
)

// explainStatus takes the status codes that HTTP and RTSP have in common.
func (c *Source) explainStatus(code int) error {
	switch {
	case code == http.StatusUnauthorized && c.User == nil:
		return errNoPassword
	case code == http.StatusUnauthorized || code == http.StatusForbidden:
		return errPassword
	case code == http.StatusNotFound || code == http.StatusBadRequest:
		return errPath
	}
	return transientError(fmt.Sprintf("it answers with status %d", code))
}

// explainNetwork turns any error into a permanentError or a transientError. It never passes on the text of a library
// or a camera, which may quote the URL and its password.
func explainNetwork(err error) error {
	if permanent, ok := errors.AsType[permanentError](err); ok {
		return permanent
	}
	if transient, ok := errors.AsType[transientError](err); ok {
		return transient
	}
	if untrusted, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return permanentError(fmt.Sprintf("has a certificate that is not trusted: if it is the camera's own, end the address with %s%x",
			cameraurl.PinMark, sha256.Sum256(untrusted.UnverifiedCertificates[0].Raw)))
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok && !errors.As(err, new(*net.DNSError)) {
		return transientError(errno.Error())
	}
	var timed net.Error
	switch {
	case errors.As(err, new(*net.DNSError)):
		return transientError("its name is not found")
	case errors.As(err, new(tls.RecordHeaderError)):
		return permanentError("has no TLS on that port: check the port, or use rtsp:// or http://")
	case errors.As(err, &timed) && timed.Timeout():
		return errSilent
	case errors.Is(err, h264stream.ErrFrameTooLarge):
		return unplayable(err)
	case source.AtEnd(err):
		return transientError("it closed the connection")
	}
	return errNotUnderstood
}
