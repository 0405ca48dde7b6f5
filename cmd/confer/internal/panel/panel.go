// Package panel is the control page: a web page with the controls of a running call, served on loopback to this user alone.
//
// An address of the page holds a ticket, which works once. The page trades it for the key that each
// later request carries, so that no command line, history or cookie holds a secret of any use.
package panel

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// If more than maxTickets are unused, the oldest expires.
	maxTickets     = 16
	ticketLifetime = 5 * time.Minute

	maxConnections = 32
	maxBytes       = 16 << 10 // of a request's header, and of its body
	clientTimeout  = 10 * time.Second

	// At most maxWaiting tabs may wait for the last view, because a browser has only six connections for all of them.
	maxWaiting = 4
	// lastViewTimeout is how long Close waits for that view to be sent.
	lastViewTimeout = 200 * time.Millisecond
)

// Lists find the devices that each of UseCamera, UseMicrophone and UseLoudspeaker can take.
type Lists map[control.Verb]func() ([]media.Device, error)

// Page is the control page of one call. It starts to listen when its address is first asked for.
type Page struct {
	call  control.Call
	lists Lists
	key   string
	// waiting has a slot for each request for the last view, which is answered when ended closes.
	waiting, ended chan struct{}

	mu      sync.Mutex
	host    string // with the port
	server  *http.Server
	served  chan struct{}
	closed  bool
	tickets []ticket
}

type ticket struct {
	secret  string
	expires time.Time
	// exposed is set if the ticket was on a command line, where other users may have seen it.
	exposed bool
}

// New returns the page of a call.
func New(call control.Call, lists Lists) *Page {
	return &Page{call: call, lists: lists, key: rand.Text(), waiting: make(chan struct{}, maxWaiting), ended: make(chan struct{})}
}

// Address returns a URL that opens the page once, within five minutes.
func (p *Page) Address() (string, error) { return p.issue(false, time.Now()) }

func (p *Page) issue(exposed bool, now time.Time) (string, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return "", errors.New("the call has ended")
	}
	if p.server == nil {
		listener, err := net.Listen("tcp4", "127.0.0.1:0")
		if err != nil {
			return "", fmt.Errorf(`cannot serve the control page: %w: "confer ctl" has the same commands`, err)
		}
		p.host, p.served = listener.Addr().String(), make(chan struct{})
		p.server = &http.Server{Handler: p.routes(), MaxHeaderBytes: maxBytes, ReadTimeout: clientTimeout}
		go func() {
			defer close(p.served)
			_ = p.server.Serve(netutil.LimitListener(listener, maxConnections)) // until Close
		}()
	}
	issued := ticket{rand.Text(), now.Add(ticketLifetime), exposed}
	p.tickets = append(p.tickets[max(0, len(p.tickets)+1-maxTickets):], issued)
	return "http://" + p.host + "/#" + issued.secret, nil
}

// redeem uses up a ticket. An exposed one is accepted only if own reports that the connection is this user's.
func (p *Page) redeem(secret string, own func() bool, now time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	i := slices.IndexFunc(p.tickets, func(t ticket) bool { return same(t.secret, secret) })
	if i < 0 || now.After(p.tickets[i].expires) || p.tickets[i].exposed && !own() {
		return false
	}
	p.tickets = slices.Delete(p.tickets, i, i+1)
	return true
}

func same(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

// Close gives the last view to the tabs that wait for it, and stops serving.
func (p *Page) Close() {
	p.mu.Lock()
	if !p.closed {
		close(p.ended)
	}
	p.closed = true
	server := p.server
	p.mu.Unlock()
	if server != nil {
		ctx, cancel := context.WithTimeout(context.Background(), lastViewTimeout)
		defer cancel()
		_ = server.Shutdown(ctx) // what is not done by then is cut off
		_ = server.Close()       // the page takes silence for the end of the call
		<-p.served
	}
}
