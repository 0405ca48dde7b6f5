// Package whip sends a call's media to a media server (RFC 9725), and starts a new session when the
// server or the path to it is lost.
package whip

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	connectTime = 10 * time.Second
	// lostAfter is the silence that ends a session. A cellular link stalls for nearly as long.
	lostAfter = 6 * time.Second
	// A lost server is tried every retryEvery, for retryTime.
	retryEvery = time.Second
	retryTime  = 2 * time.Minute
)

// server is the one member that a publisher has: it takes media and sends none.
var server = mesh.Member{ID: 2, Name: "The media server", Watcher: true}

// Options say where to publish.
type Options struct {
	URL, Token string
	STUN, TURN []string
	// WrapSocket puts an emulated link under the UDP media socket.
	WrapSocket func(net.PacketConn) net.PacketConn
}

// Publisher holds a session with a server. Its owner must call Run.
type Publisher struct {
	endpoint *url.URL
	token    string
	client   *http.Client
	events   mesh.Events
	servers  []signal.ICEServer
	network  *peer.Network

	conn    *peer.Conn // nil between sessions
	session string
}

// Start returns once media can flow. Of the events it calls Admit, Connected, Interrupted, Left and
// Notice, which must be set.
func Start(ctx context.Context, o Options, events mesh.Events) (*Publisher, error) {
	p := &Publisher{token: strings.TrimSpace(o.Token), events: events}
	p.client = &http.Client{Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true}, CheckRedirect: redirect}
	var err error
	if p.endpoint, err = ParseURL(o.URL); err != nil {
		return nil, err
	}
	if p.servers, err = peer.ParseServers(o.STUN, o.TURN); err != nil {
		return nil, err
	}
	if origin := (signal.Link{Origin: p.endpoint.String()}); p.endpoint.Scheme == "http" && p.token != "" && !origin.Loopback().IsValid() {
		events.Notice("The token travels in the clear. Use https:// where others can read the network.")
	}
	udp, err := port.ListenUDP(netip.AddrPort{})
	if err != nil {
		return nil, fmt.Errorf("cannot open a port for media: %w", err)
	}
	if p.network, err = peer.NewNetwork(peer.Sockets{UDP: udp, Wrap: o.WrapSocket}); err != nil {
		return nil, err
	}
	if err = events.Admit(server); err != nil {
		p.network.Close()
		return nil, err
	}
	if err = p.connect(ctx); err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// Run keeps the stream going until ctx ends, and then deletes the session. It returns an error if
// the server refuses a new session or stays out of reach.
func (p *Publisher) Run(ctx context.Context) error {
	defer p.close()
	var lost time.Time
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(retryEvery):
		}
		if p.conn != nil {
			if time.Since(p.conn.Heard()) < lostAfter {
				continue
			}
			p.events.Interrupted(server)
			p.disconnect()
			lost = time.Now()
		}
		if err := p.connect(ctx); err != nil && ctx.Err() == nil && (errors.As(err, &refusal{}) || time.Since(lost) > retryTime) {
			return err
		}
	}
}

func (p *Publisher) connect(ctx context.Context) (err error) {
	defer func() {
		if err != nil {
			p.disconnect()
		}
	}()
	connected := make(chan struct{})
	p.conn, err = p.network.NewConn(peer.Config{Send: true, Servers: p.servers, Candidate: func(string) {}, Connected: func() { close(connected) }})
	if err != nil {
		return err
	}
	offer, err := p.conn.Offer()
	if err != nil {
		return err
	}
	var answer string
	if answer, p.session, err = p.post(ctx, p.conn.WithCandidates(ctx, offer)); err != nil {
		return err
	}
	if err := p.conn.Accept(answer); err != nil {
		return refusal{fmt.Errorf("cannot use the answer from %s: %.200q", p.endpoint.Host, err)}
	}
	if !p.conn.Terms().Video.Send {
		p.events.Notice(p.endpoint.Host + " does not take VP8, so only sound is sent.")
	}
	if !p.conn.Terms().Audio.Send {
		p.events.Notice(p.endpoint.Host + " does not take Opus, so only pictures are sent.")
	}
	select {
	case <-connected:
		p.events.Connected(server, p.conn)
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(connectTime):
		return fmt.Errorf("no path for media to %s: check the address and the UDP ports that the server announces, or name a server with --turn", p.endpoint.Host)
	}
}

func (p *Publisher) disconnect() {
	p.end(p.session)
	if p.conn != nil {
		p.conn.Close()
	}
	p.conn, p.session = nil, ""
}

func (p *Publisher) close() {
	p.events.Left(server)
	p.disconnect()
	p.network.Close()
}
