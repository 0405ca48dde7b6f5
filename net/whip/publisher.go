// Package whip sends a call's media to a media server (RFC 9725), and restarts ICE or starts a new
// session when the server or the path to it is lost.
package whip

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/net/internal/sdpfrag"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	connectTime = 10 * time.Second
	// directTime replaces connectTime while the ICE servers that the endpoint announces are still untried.
	directTime = 4 * time.Second
	// closeTime bounds a hang-up's wait for connections. pion cannot stop dialling a TURN server
	// over TCP, which takes minutes where a firewall drops the packets.
	closeTime = 300 * time.Millisecond
	// lostAfter is the silence after which a path counts as lost. A cellular link stalls for nearly as long.
	lostAfter = 6 * time.Second
	// A lost server is tried every retryEvery, for retryTime.
	retryEvery = time.Second
	retryTime  = 2 * time.Minute
)

var errTryAnnounced = errors.New("there is no direct path for media")

// Options say where to publish.
type Options struct {
	URL, Token string
	STUN, TURN []string
	// Stereo says that the audio has two channels.
	Stereo bool
	// Codecs, if set, is asked at each new session which codecs to offer besides VP8.
	Codecs codec.Offering
}

// Events are called one at a time, by Start and Run. All must be set.
type Events struct {
	// Connected says that media can flow. Each new session brings a new Conn.
	Connected func(*peer.Conn)
	// Interrupted says that the path is lost, and Resumed that an ICE restart has mended the same Conn.
	Interrupted, Resumed func()
	Notice               func(string)
}

// Publisher holds a session with a server. Its owner must call Run.
type Publisher struct {
	endpoint *url.URL
	token    string
	stereo   bool
	codecs   codec.Offering
	client   *http.Client
	events   Events
	network  *peer.Network
	closing  sync.WaitGroup
	// turnFaults has room for a line about each of the user's TURN servers.
	turnFaults   chan string
	endTURNCheck context.CancelFunc

	// servers are the user's STUN and TURN servers. Without any, the endpoint's are used once a direct path has failed.
	servers         []signal.ICEServer
	useAnnounced    bool
	toldOfNoSession bool
	// noTrickle is true once the server has refused a later candidate.
	noTrickle bool

	conn    *peer.Conn // nil between sessions
	session string
	etag    string
	// told holds the ICE credentials and candidates that the server has been sent.
	told sdpfrag.Fragment
}

// Start returns once media can flow.
func Start(ctx context.Context, o Options, events Events) (*Publisher, error) {
	p := &Publisher{token: strings.TrimSpace(o.Token), stereo: o.Stereo, codecs: o.Codecs, events: events}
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
	if p.network, err = peer.NewNetwork(peer.Sockets{UDP: udp}); err != nil {
		return nil, err
	}
	p.checkTURN()
	if err = p.connect(ctx, false); err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// checkTURN finds out why a TURN allocation fails, which pion does not say.
func (p *Publisher) checkTURN() {
	var ctx context.Context
	ctx, p.endTURNCheck = context.WithCancel(context.Background())
	servers := p.servers
	p.turnFaults = make(chan string, len(servers))
	p.closing.Go(func() { peer.CheckTURN(ctx, servers, func(line string) { p.turnFaults <- line }) })
}

// Run keeps the stream going until ctx ends, and then deletes the session. It returns an error if
// the server refuses a new session or stays out of reach.
func (p *Publisher) Run(ctx context.Context) error {
	defer p.close()
	for pause(ctx, retryEvery) {
		for len(p.turnFaults) > 0 {
			p.events.Notice(<-p.turnFaults)
		}
		closed := p.conn.Ended()
		if !closed && time.Since(p.conn.Heard()) < lostAfter {
			continue
		}
		if closed {
			p.events.Notice(p.endpoint.Host + " closed the session.")
		}
		p.events.Interrupted()
		if !closed && p.etag != "" && p.restart(ctx) == nil {
			p.events.Resumed()
			continue
		}
		p.disconnect()
		if err := p.connect(ctx, true); err != nil && ctx.Err() == nil {
			return err
		}
	}
	return nil
}

// pause reports false if ctx has ended.
func pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
	return ctx.Err() == nil
}

// connect tries for up to retryTime. A server that never worked is tried again only if it asks for that.
func (p *Publisher) connect(ctx context.Context, worked bool) error {
	limit, told := time.Now().Add(retryTime), false
	for {
		err := p.try(ctx)
		if err == nil {
			return nil
		}
		p.disconnect()
		if errors.Is(err, errTryAnnounced) || errors.Is(err, errTryWhole) {
			continue
		}
		_, refused := errors.AsType[refusal](err)
		later, postponed := errors.AsType[postponement](err)
		wait := max(later.wait, retryEvery)
		if refused || !worked && !postponed || wait > time.Until(limit) {
			return err
		}
		if postponed && !told {
			told = true
			p.events.Notice(fmt.Sprintf("%s is busy. Trying again in %v.", p.endpoint.Host, wait))
		}
		if !pause(ctx, wait) {
			return ctx.Err()
		}
	}
}

// try starts one session. After an error the caller must disconnect.
func (p *Publisher) try(ctx context.Context) (err error) {
	connected := make(chan struct{})
	p.conn, err = p.network.NewConn(peer.Config{
		Send: true, Stereo: p.stereo, Codecs: p.codecs.Now(), Servers: p.servers,
		Candidate: func(string) {}, Connected: func() { close(connected) },
	})
	if err != nil {
		return err
	}
	offer, err := p.conn.Offer()
	if err != nil {
		return err
	}
	reply, err := p.post(ctx, p.describe(ctx, sdpfrag.AnnounceTrickle(offer)))
	if p.session, p.etag = reply.session, reply.etag; err != nil {
		return err
	}
	if err := p.conn.Accept(reply.answer); err != nil {
		return refusal{fmt.Errorf("cannot use the answer from %s (%.200q): check that the server takes VP8 and Opus", p.endpoint.Host, err)}
	}
	if p.useAnnounced && reply.servers != nil {
		p.servers = reply.servers // their passwords may expire
	}
	wait, untried := connectTime, p.servers == nil && reply.servers != nil
	if untried {
		wait = directTime
	}
	switch err := p.awaitPath(ctx, connected, wait); {
	case err == nil:
		p.tellShortcomings()
		p.events.Connected(p.conn)
		return nil
	case !errors.Is(err, errNoPath):
		return err
	case untried:
		p.servers, p.useAnnounced = reply.servers, true
		return errTryAnnounced
	}
	return fmt.Errorf("no path for media to %s: check the address and the UDP ports that the server announces, or name a server with --turn", p.endpoint.Host)
}

func (p *Publisher) tellShortcomings() {
	if !p.conn.Parameters().Video[0].Send {
		p.events.Notice(p.endpoint.Host + " takes none of this end's codecs for pictures, so only sound is sent.")
	}
	if !p.conn.Parameters().Audio[0].Send {
		p.events.Notice(p.endpoint.Host + " does not take Opus, so only pictures are sent.")
	}
	if p.session == "" && !p.toldOfNoSession {
		p.toldOfNoSession = true
		p.events.Notice(p.endpoint.Host + " gave no usable Location for the session, so confer cannot delete it when it hangs up.")
	}
}

func (p *Publisher) disconnect() {
	p.end(p.session)
	if p.conn != nil {
		p.closing.Go(p.conn.Close)
	}
	p.conn, p.session, p.etag = nil, "", ""
}

func (p *Publisher) close() {
	p.endTURNCheck()
	p.disconnect()
	released := make(chan struct{})
	go func() {
		p.closing.Wait()
		p.network.Close()
		close(released)
	}()
	select {
	case <-released:
	case <-time.After(closeTime):
	}
}
