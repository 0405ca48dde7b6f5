package acme

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"golang.org/x/crypto/acme"
)

const orderTime, requestTime = 5 * time.Minute, 30 * time.Second

// order tries each kind of challenge in turn. One that fails spoils its order, so each has its own.
func (k *Keeper) order(ctx context.Context, site Site) (*tls.Certificate, error) {
	ctx, cancel := context.WithTimeout(ctx, orderTime)
	defer cancel()
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment}
	defer transport.CloseIdleConnections()
	client := &acme.Client{
		Key: k.account, DirectoryURL: k.directory.String(), UserAgent: "confer", RetryBackoff: retryRequest,
		HTTPClient: &http.Client{Transport: transport, Timeout: requestTime},
	}
	directory, err := client.Discover(ctx)
	if err != nil {
		return nil, err
	}
	if k.Certificate() == nil {
		line := fmt.Sprintf("Asking %s for a certificate for %s. Browsers warn until it has come.", k.directory.Hostname(), k.Domain)
		if directory.Terms != "" {
			line += " Using --acme accepts the terms at " + oneLine(directory.Terms)
		}
		k.notice(line)
	}
	if _, err := client.Register(ctx, &acme.Account{}, acme.AcceptTOS); err != nil && !errors.Is(err, acme.ErrAccountAlreadyExists) {
		return nil, err
	}
	var failed failedChecks
	for _, kind := range challenges {
		order, err := client.AuthorizeOrder(ctx, acme.DomainIDs(k.Domain))
		if err != nil {
			return nil, err
		}
		err = k.prove(ctx, client, order, kind, site)
		if check, ok := errors.AsType[failedCheck](err); ok {
			failed = append(failed, check)
			continue
		} else if err != nil {
			return nil, err
		}
		return k.collect(ctx, client, order)
	}
	return nil, failed
}

// retryRequest repeats a request for a stale nonce or a server's fault, but not against a rate limit.
func retryRequest(n int, _ *http.Request, response *http.Response) time.Duration {
	if n > 6 || response.StatusCode == http.StatusTooManyRequests {
		return 0
	}
	return 50 * time.Millisecond << n
}

// prove meets the one authorization of an order, unless the authority remembers that it was met.
func (k *Keeper) prove(ctx context.Context, client *acme.Client, order *acme.Order, kind challenge, site Site) error {
	if order.Status == acme.StatusReady || len(order.AuthzURLs) == 0 {
		return nil
	}
	authorization, err := client.GetAuthorization(ctx, order.AuthzURLs[0])
	if err != nil || authorization.Status == acme.StatusValid {
		return err
	}
	i := slices.IndexFunc(authorization.Challenges, func(c *acme.Challenge) bool { return c.Type == kind.name })
	if i < 0 {
		return failedCheck{port: kind.port, reason: "it does not offer " + kind.name}
	}
	p, err := newProof(client, authorization.Challenges[i].Token, k.Domain)
	if err != nil {
		return err
	}
	k.pending.Store(p)
	defer k.pending.Store(nil)
	// Without that port, a router may still bring the authority to the site's own.
	release, unheard := site.Borrow(kind.port)
	if unheard == nil {
		defer release()
	}
	if _, err := client.Accept(ctx, authorization.Challenges[i]); err != nil {
		return err
	}
	_, err = client.WaitAuthorization(ctx, order.AuthzURLs[0])
	if refusal, ok := errors.AsType[*acme.AuthorizationError](err); ok {
		return failedCheck{kind.port, reason(errors.Join(refusal.Errors...)), unheard}
	}
	return err
}

// collect has the certificate made, for a new key.
func (k *Keeper) collect(ctx context.Context, client *acme.Client, order *acme.Order) (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{DNSNames: []string{k.Domain}}, key)
	if err != nil {
		return nil, err
	}
	if _, err := client.WaitOrder(ctx, order.URI); err != nil {
		return nil, err
	}
	chain, _, err := client.CreateOrderCert(ctx, order.FinalizeURL, request, true)
	if err != nil {
		// The client cannot wait for an authority that does not repeat the order's URL, as it need not.
		if done, _ := client.WaitOrder(ctx, order.URI); done != nil && done.CertURL != "" {
			chain, err = client.FetchCert(ctx, done.CertURL, true)
		}
	}
	if err != nil {
		return nil, err
	}
	return k.store.Keep(k.Domain, key, chain, k.notice)
}
