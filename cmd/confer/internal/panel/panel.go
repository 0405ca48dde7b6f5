// Package panel is the control page: the native end's forms, served on loopback to this user alone.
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
	// With more than maxTickets unused, the oldest lapses.
	maxTickets = 16
	ticketLife = 5 * time.Minute

	maxConnections = 32
	maxBytes       = 16 << 10 // of a request's header, and of its body
	clientPatience = 10 * time.Second

	// One more tab than maxWaiting is refused the last view, since a browser has only six connections for all of them.
	maxWaiting = 4
	// lastViewTime is how long Close lets that view take.
	lastViewTime = 200 * time.Millisecond
)

// Lists find the devices that each of UseCamera, UseMicrophone and UseLoudspeaker can take.
type Lists map[control.Verb]func() ([]media.Device, error)

// Page listens only once it has been asked for.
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
	secret string
	lapses time.Time
	// exposed is set if other users may have seen it in the list of processes.
	exposed bool
}

// New returns the page of a call.
func New(call control.Call, lists Lists) *Page {
	return &Page{call: call, lists: lists, key: rand.Text(), waiting: make(chan struct{}, maxWaiting), ended: make(chan struct{})}
}

// Address returns one that opens the page once, within five minutes.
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
		p.server = &http.Server{Handler: p.routes(), MaxHeaderBytes: maxBytes, ReadTimeout: clientPatience}
		go func() {
			defer close(p.served)
			_ = p.server.Serve(netutil.LimitListener(listener, maxConnections)) // until Close
		}()
	}
	issued := ticket{rand.Text(), now.Add(ticketLife), exposed}
	p.tickets = append(p.tickets[max(0, len(p.tickets)+1-maxTickets):], issued)
	return "http://" + p.host + "/#" + issued.secret, nil
}

// redeem uses up a ticket. One that was exposed is good only from a socket of this user's.
func (p *Page) redeem(secret string, own func() bool, now time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	i := slices.IndexFunc(p.tickets, func(t ticket) bool { return same(t.secret, secret) })
	if i < 0 || now.After(p.tickets[i].lapses) || p.tickets[i].exposed && !own() {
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
		ctx, cancel := context.WithTimeout(context.Background(), lastViewTime)
		defer cancel()
		_ = server.Shutdown(ctx) // what is not done by then is cut off
		_ = server.Close()       // the page takes silence for the end of the call
		<-p.served
	}
}
