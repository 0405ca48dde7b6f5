package mesh

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"syscall"

	"github.com/confer-rtc/confer/net/internal/proxy"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

// explainDial turns a network error into one line with advice. The handshake's errors already
// include theirs.
func explainDial(ctx context.Context, origin string, err error, advice string) error {
	_, noName := errors.AsType[*net.DNSError](err)
	_, refusal := errors.AsType[signal.Refusal](err)
	proxyErr, proxied := errors.AsType[*proxy.Error](err)
	cause := "the connection broke"
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case refusal, errors.Is(err, signal.ErrOtherHost):
		return err
	case proxied:
		cause = proxyErr.Error() + ", and no direct connection was made"
	case noName:
		cause = "its name was not found"
	case errors.Is(err, signal.ErrNotConfer):
		scheme, _, _ := strings.Cut(origin, ":")
		cause = fmt.Sprintf("%v, or does not take %s://", signal.ErrNotConfer, scheme)
	case errors.Is(err, syscall.ECONNREFUSED):
		cause = "nothing listens there"
		if address, err := url.Parse(origin); err == nil && address.Port() == "" {
			cause += ", and the address has no port, such as the usual " + port.Default
		}
	case errors.Is(err, syscall.ENETUNREACH), errors.Is(err, syscall.EHOSTUNREACH):
		cause = "there is no route to it"
	case timedOut(err):
		cause = "it does not answer"
	}
	return fmt.Errorf("cannot reach %s (%s): %s", origin, cause, advice)
}

func timedOut(err error) bool {
	netErr, ok := errors.AsType[net.Error](err)
	return ok && netErr.Timeout()
}
