package whip

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/confer-rtc/confer/net/signal"
)

const (
	maxAnswer    = 64 << 10
	maxRedirects = 5
	requestTime  = 10 * time.Second
	// deleteTime keeps a hang-up within a second when the server is out of reach.
	deleteTime = 600 * time.Millisecond
)

// ParseURL checks an endpoint. Its error never repeats the text, whose path may hold a stream key.
func ParseURL(text string) (*url.URL, error) {
	endpoint, err := url.Parse(strings.TrimSpace(text))
	if err != nil || endpoint.Hostname() == "" || endpoint.Scheme != "https" && endpoint.Scheme != "http" {
		return nil, errors.New("that is not a WHIP endpoint: give a URL such as https://media.example.org/whip/v1")
	}
	return endpoint, nil
}

// refusal is an answer from the server that trying again will not change.
type refusal struct{ error }

// postponement is an answer that says how long to wait, at least, before the next try.
type postponement struct {
	error
	wait time.Duration
}

// created is what the server says of a new session.
type created struct {
	answer string
	// session is the session's URL, or empty if the server named none that the token may be sent to.
	session string
	// etag is empty at a server that cannot restart ICE.
	etag    string
	servers []signal.ICEServer
}

func (p *Publisher) request(ctx context.Context, method, target string, header http.Header, body string) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, target, strings.NewReader(body))
	if err != nil {
		return nil, errors.New("the server gave a malformed address")
	}
	maps.Copy(request.Header, header)
	if p.token != "" {
		request.Header.Set("Authorization", "Bearer "+p.token)
	}
	response, err := p.client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err // without the URL
	}
	return response, err
}

// mayFollow reports whether the bearer token may be sent to an address that a server named.
func mayFollow(from, to *url.URL) bool {
	return to.Scheme == "https" || to.Scheme == "http" && from.Scheme == "http"
}

// redirect follows a load balancer to another node, which needs the token too (RFC 9725, section 4.5).
func redirect(next *http.Request, before []*http.Request) error {
	last := before[len(before)-1]
	if len(before) > maxRedirects || next.Method != last.Method || !mayFollow(last.URL, next.URL) {
		return http.ErrUseLastResponse
	}
	next.Header["Authorization"] = last.Header["Authorization"]
	return nil
}

// post sends the offer. If it returns a session together with an error, the caller must still end that session.
func (p *Publisher) post(ctx context.Context, offer string) (c created, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	server := p.endpoint.Host
	// Section 4.4.1 demands this attribute, which pion does not write.
	offer = strings.ReplaceAll(offer, "a=rtcp-mux\r\n", "a=rtcp-mux\r\na=rtcp-mux-only\r\n")
	response, err := p.request(ctx, http.MethodPost, p.endpoint.String(), http.Header{"Content-Type": {"application/sdp"}}, offer)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return c, fmt.Errorf("cannot trust %s (%w): check the URL, or name its authority's certificate in SSL_CERT_FILE", server, err)
	}
	if err != nil {
		return c, fmt.Errorf("cannot reach %s (%w): check the URL, and that the server runs", server, err)
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer+1))
	if response.StatusCode != http.StatusCreated {
		return c, p.explain(response, string(body))
	}
	c = created{answer: string(body), etag: response.Header.Get("ETag"), servers: announcedServers(response.Header)}
	if location, err := response.Location(); err == nil && mayFollow(response.Request.URL, location) {
		c.session = location.String()
	}
	switch {
	case err != nil:
		return c, fmt.Errorf("the answer from %s was cut short (%w): try again", server, err)
	case len(body) > maxAnswer:
		return c, refusal{fmt.Errorf("the answer from %s is over %d KiB: check the URL", server, maxAnswer>>10)}
	}
	return c, nil
}

// explain turns any status but 201 into an error.
func (p *Publisher) explain(response *http.Response, body string) error {
	// An error page often quotes the request, so secrets are removed from it.
	for _, secret := range []string{p.token, p.endpoint.RawQuery, strings.Trim(p.endpoint.Path, "/")} {
		if secret != "" {
			body = strings.ReplaceAll(body, secret, "…")
		}
	}
	server, status := p.endpoint.Host, response.StatusCode
	said := fmt.Sprintf("status %d, %.120q", status, strings.TrimSpace(body))
	switch {
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		return refusal{fmt.Errorf("%s refused the token: give --token one that may publish and has not expired", server)}
	case status >= http.StatusInternalServerError, status == http.StatusTooManyRequests, status == http.StatusConflict:
		if wait, ok := retryAfter(response.Header, time.Now()); ok {
			return postponement{fmt.Errorf("%s cannot take the stream now (%s): try again in %v", server, said, wait), wait}
		}
		return fmt.Errorf("%s cannot take the stream now (%s): try again later", server, said)
	case status == http.StatusBadRequest, status == http.StatusNotAcceptable, status == http.StatusUnprocessableEntity:
		return refusal{fmt.Errorf("%s refused the offer (%s): check the URL, and that the server takes VP8 and Opus", server, said)}
	case status/100 == 3:
		return refusal{fmt.Errorf("%s redirects in a way that an offer cannot follow (status %d): give the URL that it leads to", server, status)}
	}
	return refusal{fmt.Errorf("%s does not take WHIP at that path (%s): check the URL", server, said)}
}

// end deletes the session at the server. If the request is lost, the server notices that the media has stopped.
func (p *Publisher) end(session string) {
	if session == "" {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), deleteTime)
	defer cancel()
	if response, err := p.request(ctx, http.MethodDelete, session, nil, ""); err == nil {
		_ = response.Body.Close()
	}
}
