package acme

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"syscall"
	"time"
	"unicode"

	"golang.org/x/crypto/acme"
)

// validationError says that the authority did not find the challenge response on a port.
type validationError struct {
	port      uint16
	reason    string
	listenErr error // why this program could not listen there, or nil
}

func (f validationError) Error() string {
	text := fmt.Sprintf("on port %d %q", f.port, f.reason)
	switch {
	case errors.Is(f.listenErr, syscall.EACCES):
		text += ", where confer may not listen without CAP_NET_BIND_SERVICE"
	case errors.Is(f.listenErr, syscall.EADDRINUSE):
		text += ", where another program listens"
	}
	return text
}

// validationErrors has one for each challenge type.
type validationErrors []validationError

func (f validationErrors) Error() string {
	var texts []string
	for _, check := range f {
		texts = append(texts, check.Error())
	}
	return strings.Join(texts, "; ")
}

// backOff returns the wait after a failure. last is the previous wait, or zero.
func backOff(last time.Duration, err error) time.Duration {
	wait := min(max(2*last, shortWait), longestWait)
	if _, checked := errors.AsType[validationErrors](err); checked {
		return max(wait, validationWait)
	}
	asked, _ := acme.RateLimit(err)
	return max(wait, asked)
}

// explain gives the cause, the cure, and what guests will see meanwhile.
func (k *Keeper) explain(err error, site Site, wait time.Duration) string {
	authority := k.directory.Hostname()
	refusal, refused := errors.AsType[*acme.Error](err)
	var cause string
	if _, checked := errors.AsType[validationErrors](err); checked {
		cause = fmt.Sprintf("%s did not find this program there. The name must lead here from the internet on TCP port 443 or 80: "+
			"open one in the firewall, or have the router forward one to port %d. It said: %v", authority, site.Port, err)
	} else if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		cause = fmt.Sprintf("%s itself is not trusted (%s). Name its root in SSL_CERT_FILE", authority, reason(err))
	} else if _, unreached := errors.AsType[*url.Error](err); unreached {
		cause = fmt.Sprintf("%s cannot be reached (%s). Check the network and --acme-directory", authority, reason(err))
	} else if refused && refusal.ProblemType != "" && refusal.StatusCode != http.StatusNotFound {
		cause = fmt.Sprintf("%s refuses (%q). Check --acme, or choose another authority with --acme-directory", authority, reason(err))
	} else {
		cause = fmt.Sprintf("%s does not answer as an ACME authority should (%q). Check --acme-directory", authority, reason(err))
	}
	meanwhile := "The call works meanwhile, but browsers warn."
	if current := k.Certificate(); current != nil {
		meanwhile = "The old one serves until " + current.Leaf.NotAfter.Local().Format(time.DateOnly) + "."
	}
	return fmt.Sprintf("Cannot get a certificate for %s: %s. %s The next try is in %d min, or at the next start.", k.Domain, cause, meanwhile, int(wait.Minutes()))
}

// reason is the most specific part of an error, on one line.
func reason(err error) string {
	if err == nil {
		return "no reason"
	}
	if problem, ok := errors.AsType[*acme.Error](err); ok && problem.Detail != "" {
		return oneLine(problem.Detail)
	}
	if request, ok := errors.AsType[*url.Error](err); ok {
		err = request.Err
	}
	return oneLine(err.Error())
}

// oneLine makes a server's text fit for a notice.
func oneLine(text string) string {
	return fmt.Sprintf("%.300s", strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " "))
}
