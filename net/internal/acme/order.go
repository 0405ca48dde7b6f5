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

const orderTimeout, requestTimeout = 5 * time.Minute, 30 * time.Second

// order tries each challenge type in turn. A failed challenge invalidates its order, so each gets a new one.
func (k *Keeper) order(ctx context.Context, site Site) (*tls.Certificate, error) {
	ctx, cancel := context.WithTimeout(ctx, orderTimeout)
	defer cancel()
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment}
	defer transport.CloseIdleConnections()
	client := &acme.Client{
		Key: k.account, DirectoryURL: k.directory.String(), UserAgent: "confer", RetryBackoff: retryRequest,
		HTTPClient: &http.Client{Transport: transport, Timeout: requestTimeout},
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
	var failed validationErrors
	for _, kind := range challenges {
		order, err := client.AuthorizeOrder(ctx, acme.DomainIDs(k.Domain))
		if err != nil {
			return nil, err
		}
		err = k.authorize(ctx, client, order, kind, site)
		if check, ok := errors.AsType[validationError](err); ok {
			failed = append(failed, check)
			continue
		} else if err != nil {
			return nil, err
		}
		return k.finalize(ctx, client, order)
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

// authorize completes the one authorization of an order, unless it is still valid from an earlier order.
func (k *Keeper) authorize(ctx context.Context, client *acme.Client, order *acme.Order, kind challenge, site Site) error {
	if order.Status == acme.StatusReady || len(order.AuthzURLs) == 0 {
		return nil
	}
	authorization, err := client.GetAuthorization(ctx, order.AuthzURLs[0])
	if err != nil || authorization.Status == acme.StatusValid {
		return err
	}
	i := slices.IndexFunc(authorization.Challenges, func(c *acme.Challenge) bool { return c.Type == kind.name })
	if i < 0 {
		return validationError{port: kind.port, reason: "it does not offer " + kind.name}
	}
	p, err := newChallengeResponse(client, authorization.Challenges[i].Token, k.Domain)
	if err != nil {
		return err
	}
	k.pending.Store(p)
	defer k.pending.Store(nil)
	// If that port cannot be opened, a router may still forward it to the site's own.
	release, listenErr := site.Listen(kind.port)
	if listenErr == nil {
		defer release()
	}
	if _, err := client.Accept(ctx, authorization.Challenges[i]); err != nil {
		return err
	}
	_, err = client.WaitAuthorization(ctx, order.AuthzURLs[0])
	if refusal, ok := errors.AsType[*acme.AuthorizationError](err); ok {
		return validationError{kind.port, reason(errors.Join(refusal.Errors...)), listenErr}
	}
	return err
}

// finalize gets the order's certificate, for a new key.
func (k *Keeper) finalize(ctx context.Context, client *acme.Client, order *acme.Order) (*tls.Certificate, error) {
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
		// CreateOrderCert fails if the authority's response has no order URL, which is optional.
		if done, _ := client.WaitOrder(ctx, order.URI); done != nil && done.CertURL != "" {
			chain, err = client.FetchCert(ctx, done.CertURL, true)
		}
	}
	if err != nil {
		return nil, err
	}
	return k.store.Keep(k.Domain, key, chain, k.notice)
}
