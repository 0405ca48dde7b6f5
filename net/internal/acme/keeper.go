// Package acme gets a certificate from an ACME authority (RFC 8555), and renews it. Unlike autocert it
// orders before any guest has come, passes on the authority's reasons, and can be stopped.
package acme

import (
	"cmp"
	"context"
	"crypto"
	"crypto/tls"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/acme"

	"github.com/confer-rtc/confer/net/internal/keys"
)

const (
	// The wait after a failure starts at shortWait, and doubles. After a failed validation it is at least
	// validationWait, because one attempt makes two validations, and Let's Encrypt allows five failures an hour.
	shortWait, validationWait, longestWait = time.Minute, 30 * time.Minute, 4 * time.Hour
	// maxSleep bounds a sleep, because timers stand still while the machine is suspended.
	maxSleep = 10 * time.Minute
)

// A domain's last label starts with a letter, which no IP address does.
var domainName = regexp.MustCompile(`^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)*[a-z]([a-z0-9-]{0,61}[a-z0-9])?$`)

// Options say what to ask for, and of whom.
type Options struct {
	// Directory is the authority's URL. If it is empty, the authority is Let's Encrypt.
	Domain, Directory string
	Notice            func(string)
}

// Keeper holds the certificate of one domain.
type Keeper struct {
	// Domain is in its canonical form.
	Domain string

	directory *url.URL
	notice    func(string)
	store     keys.Authority
	account   crypto.Signer
	current   atomic.Pointer[tls.Certificate]
	pending   atomic.Pointer[challengeResponse]
}

// New reads what is stored. It contacts nobody.
func New(o Options) (*Keeper, error) {
	k := &Keeper{Domain: strings.ToLower(strings.TrimSuffix(o.Domain, ".")), notice: o.Notice}
	if len(k.Domain) > 250 || !domainName.MatchString(k.Domain) {
		return nil, fmt.Errorf("%q is not a domain: --acme takes a name alone and in ASCII, such as call.example.org", o.Domain)
	}
	var err error
	if k.directory, err = url.Parse(cmp.Or(o.Directory, acme.LetsEncryptURL)); err != nil || k.directory.Scheme != "https" || k.directory.Hostname() == "" {
		return nil, fmt.Errorf("--acme-directory takes the https address of an authority's directory, such as %s", acme.LetsEncryptURL)
	}
	k.store = keys.AuthorityAt(k.directory)
	stored, err := k.store.Issued(k.Domain)
	if err != nil {
		return nil, err
	}
	if k.account, err = k.store.Account(k.notice); err != nil {
		return nil, err
	}
	k.current.Store(stored)
	return k, nil
}

// Certificate returns nil while there is none, or it has expired.
func (k *Keeper) Certificate() *tls.Certificate {
	if current := k.current.Load(); current != nil && time.Now().Before(current.Leaf.NotAfter) {
		return current
	}
	return nil
}

// renewalTime is when a third of a certificate's life is left. For nil it is long ago.
func renewalTime(c *tls.Certificate) time.Time {
	if c == nil {
		return time.Time{}
	}
	return c.Leaf.NotAfter.Add(-c.Leaf.NotAfter.Sub(c.Leaf.NotBefore) / 3)
}

// Run orders a certificate whenever one is due, until ctx ends.
func (k *Keeper) Run(ctx context.Context, site Site) {
	var wait time.Duration
	for next := renewalTime(k.current.Load()); sleepUntil(ctx, next); {
		// Another program of this user may have renewed it.
		if stored, _ := k.store.Issued(k.Domain); time.Now().Before(renewalTime(stored)) {
			k.current.Store(stored)
			next, wait = renewalTime(stored), 0
			continue
		}
		fresh, err := k.order(ctx, site)
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			wait = backOff(wait, err)
			next = time.Now().Add(wait)
			k.notice(k.explain(err, site, wait))
			continue
		}
		k.current.Store(fresh)
		k.notice(fmt.Sprintf("%s has a trusted certificate until %s.", k.Domain, fresh.Leaf.NotAfter.Local().Format(time.DateOnly)))
		if next, wait = renewalTime(fresh), 0; next.Before(time.Now()) { // only by a wrong clock
			next = time.Now().Add(24 * time.Hour)
		}
	}
}

func sleepUntil(ctx context.Context, then time.Time) bool {
	for then = then.Round(0); time.Now().Before(then) && ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-time.After(min(time.Until(then), maxSleep)):
		}
	}
	return ctx.Err() == nil
}
