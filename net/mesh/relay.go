package mesh

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/confer-rtc/confer/net/internal/front"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

// maxKnocks bounds the guests that a relay has announced and that are not yet checked. More are
// left to time out.
const maxKnocks = 64

// relayLink holds the host's room at a relay, and answers the guests who knock there.
type relayLink struct {
	signalling
	host         *host
	place        signal.Link
	token, claim string
	knocks       chan struct{}
	warned       bool
}

func newRelayLink(h *host, via, token string) (*relayLink, error) {
	via = strings.TrimSpace(via)
	bare := !strings.Contains(via, "://")
	if bare {
		via = "https://" + via
	}
	place, ok := front.ParseURL(via)
	if !ok {
		return nil, errors.New("--via takes the address that confer relay printed, such as https://relay.example:8443")
	}
	if address, _ := url.Parse(place.Origin); bare && address.Port() == "" { // ParseURL has checked it
		place.Origin += port.Default
	}
	if !front.Secure(place) {
		return nil, errors.New("--via takes plain http only on loopback: write https://")
	}
	r := &relayLink{host: h, place: place, token: token, claim: h.room.Claim, knocks: make(chan struct{}, maxKnocks)}
	r.place.Room = signal.Digest([]byte(r.claim))
	r.signalling = signalling{mesh: h.Mesh, dialler: func() dial { return r.dialRelay }, handle: r.fromRelay, failed: r.dialFailed}
	return r, nil
}

// register opens the room, and returns what the loop must do to keep it.
func (r *relayLink) register(ctx context.Context) (func(), error) {
	s, accepted, err := r.dialRelay(ctx)
	if err != nil {
		return nil, explainDial(ctx, r.place.Base(), err, "check the address after --via, and that confer relay runs there")
	}
	return func() { r.adopt(s, accepted) }, nil
}

func (r *relayLink) dialRelay(ctx context.Context) (*signal.Socket, signal.Message, error) {
	return greet(ctx, r.place.Base()+"/host", func(s *signal.Socket) (signal.Message, error) {
		servers, err := signal.Register(s, r.token, r.claim)
		return signal.Message{Type: signal.ICE, ICEServers: servers}, err
	})
}

// dialFailed only warns the user. The call goes on, because its media may not need the relay.
func (r *relayLink) dialFailed(err error) {
	if r.warned || errors.Is(err, context.Canceled) {
		return
	}
	r.warned = true
	err = explainDial(context.Background(), r.place.Base(), err, "trying again")
	r.host.events.Notice(fmt.Sprintf("Nobody can join through the relay for now: %v.", err))
}

// tick marks the relayed guests as cut off while the relay is lost, because their sockets close although they have not left.
func (r *relayLink) tick(now time.Time) {
	if r.socket == nil {
		for _, ses := range r.host.sessions {
			ses.cutOff = ses.relayed
		}
	}
	r.signalling.tick(now)
}

func (r *relayLink) fromRelay(message signal.Message) {
	h := r.host
	switch message.Type {
	case signal.ICE:
		if r.warned {
			r.warned = false
			h.events.Notice("The relay is back.")
		}
		h.givenServers = message.ICEServers
		for _, ses := range h.sessions {
			ses.send(signal.Message{Type: signal.ICE, ICEServers: h.servers()})
		}
	case signal.Knock:
		select {
		case r.knocks <- struct{}{}:
			h.running.Go(func() { r.answer(message) })
		default:
		}
	}
}

func (r *relayLink) answer(knock signal.Message) {
	defer func() { <-r.knocks }()
	s, err := signal.DialAnswer(r.host.ctx, r.place.Base(), knock)
	if err != nil {
		return // the relay tells the guest
	}
	from, _ := netip.ParseAddr(knock.Address) // guests without an address share one rate limit
	r.host.check(s, origin{client: from, relayed: true})
}
