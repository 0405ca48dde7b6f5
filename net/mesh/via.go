package mesh

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strings"

	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

// maxKnocks bounds the guests that a relay has announced and that are not yet checked. More are
// left to time out.
const maxKnocks = 64

// relayLine holds the host's room at a relay, and answers the guests who knock there.
type relayLine struct {
	line
	host         *host
	place        signal.Link
	token, claim string
	knocks       chan struct{}
	warned       bool
}

func newRelayLine(h *host, via, token string) (*relayLine, error) {
	via = strings.TrimSpace(via)
	bare := !strings.Contains(via, "://")
	if bare {
		via = "https://" + via
	}
	address, err := url.Parse(via)
	if err != nil || address.Hostname() == "" || address.Scheme != "https" && address.Scheme != "http" {
		return nil, errors.New("--via takes the address that confer relay printed, such as https://relay.example:8443")
	}
	if bare && address.Port() == "" {
		address.Host = net.JoinHostPort(address.Hostname(), port.Default[1:])
	}
	r := &relayLine{host: h, token: token, claim: signal.NewSecret(), knocks: make(chan struct{}, maxKnocks)}
	r.place = signal.Link{Origin: address.Scheme + "://" + strings.ToLower(address.Host), Room: signal.Digest([]byte(r.claim))}
	if address.Scheme == "http" && !r.place.Loopback().IsValid() {
		return nil, errors.New("--via takes plain http only on loopback: write https://")
	}
	r.line = line{mesh: h.Mesh, dial: r.dialRelay, handle: r.fromRelay, failed: r.dialFailed}
	return r, nil
}

// register opens the room, and returns what the loop must do to keep it.
func (r *relayLine) register(ctx context.Context) (func(), error) {
	s, accepted, err := r.dialRelay(ctx)
	if err != nil {
		return nil, explainDial(ctx, r.place.Origin, err, "check the address after --via, and that confer relay runs there")
	}
	return func() { r.adopt(s, accepted) }, nil
}

func (r *relayLine) dialRelay(ctx context.Context) (*signal.Socket, signal.Message, error) {
	return greet(ctx, r.place.Origin+"/host", func(s *signal.Socket) (signal.Message, error) {
		servers, err := signal.Register(s, r.token, r.claim)
		return signal.Message{Type: signal.ICE, ICEServers: servers}, err
	})
}

// dialFailed never ends the call, whose media may not need the relay.
func (r *relayLine) dialFailed(err error) {
	if r.warned || errors.Is(err, context.Canceled) {
		return
	}
	r.warned = true
	err = explainDial(context.Background(), r.place.Origin, err, "trying again")
	r.host.events.Notice(fmt.Sprintf("Nobody can join through the relay for now: %v.", err))
}

func (r *relayLine) fromRelay(message signal.Message) {
	h := r.host
	switch message.Type {
	case signal.ICE:
		if r.warned {
			r.warned = false
			h.events.Notice("The relay is back.")
		}
		h.givenServers = message.ICEServers
		for _, st := range h.seats {
			st.send(signal.Message{Type: signal.ICE, ICEServers: h.servers()})
		}
	case signal.Knock:
		select {
		case r.knocks <- struct{}{}:
			h.running.Go(func() { r.answer(message) })
		default:
		}
	}
}

func (r *relayLine) answer(knock signal.Message) {
	defer func() { <-r.knocks }()
	s, err := signal.Dial(r.host.ctx, r.place.Origin+"/answer?ticket="+url.QueryEscape(knock.Ticket))
	if err != nil {
		return // the relay tells the guest
	}
	from, _ := netip.ParseAddr(knock.Address) // those without one share a limit
	r.host.check(s, from)
}
