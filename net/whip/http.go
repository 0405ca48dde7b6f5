package whip

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	maxAnswer   = 64 << 10
	requestTime = 10 * time.Second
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

func (p *Publisher) request(ctx context.Context, method, target string, body io.Reader) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, target, body)
	if err != nil {
		return nil, errors.New("the server gave a malformed address")
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/sdp")
	}
	if p.token != "" {
		request.Header.Set("Authorization", "Bearer "+p.token)
	}
	response, err := p.client.Do(request)
	if failure := (*url.Error)(nil); errors.As(err, &failure) {
		err = failure.Err // without the URL
	}
	return response, err
}

// redirect follows a load balancer to another node, which needs the token too (RFC 9725, section 4.5).
func redirect(next *http.Request, before []*http.Request) error {
	first := before[0]
	if len(before) > 5 || next.Method != first.Method || next.URL.Scheme != "https" && first.URL.Scheme == "https" {
		return http.ErrUseLastResponse
	}
	next.Header["Authorization"] = first.Header["Authorization"]
	return nil
}

// post sends the offer, and returns the answer and the address of the session.
func (p *Publisher) post(ctx context.Context, offer string) (answer, session string, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	server := p.endpoint.Host
	response, err := p.request(ctx, http.MethodPost, p.endpoint.String(), strings.NewReader(offer))
	if err != nil {
		return "", "", fmt.Errorf("cannot reach %s (%w): check the URL, and that the server runs", server, err)
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	switch status := response.StatusCode; {
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return "", "", refusal{fmt.Errorf("%s refused the token: give --token one that may publish and has not expired", server)}
	case status >= http.StatusInternalServerError || status == http.StatusTooManyRequests || status == http.StatusConflict:
		return "", "", fmt.Errorf("%s cannot take the stream now (status %d, %.120q): try again later", server, status, body)
	case status != http.StatusCreated:
		return "", "", refusal{fmt.Errorf("%s does not take WHIP at that path (status %d, %.120q): check the URL", server, status, body)}
	case err != nil:
		return "", "", fmt.Errorf("the answer from %s was cut short: %w", server, err)
	}
	if location, err := response.Location(); err == nil && (location.Scheme == "https" || p.endpoint.Scheme == "http") {
		session = location.String()
	}
	return string(body), session, nil
}

// end tells the server that a session is over. One that does not hear it finds out by the silence.
func (p *Publisher) end(session string) {
	if session == "" {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), deleteTime)
	defer cancel()
	if response, err := p.request(ctx, http.MethodDelete, session, nil); err == nil {
		_ = response.Body.Close()
	}
}
