package whip

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/confer-rtc/confer/net/internal/sdpfrag"
)

const (
	// trickleAfter is how long an offer waits for STUN and TURN servers. What they give later is trickled.
	trickleAfter = 100 * time.Millisecond
	// trickleEvery is the interval at which new candidates are batched into one request.
	trickleEvery = 50 * time.Millisecond
	// untrickledTime is how long a session has to connect without the candidates that its server
	// did not take. It covers the second that a TURN path is held back.
	untrickledTime = 2 * time.Second
	// patchTime bounds a PATCH, because a new session cannot start while one is pending.
	patchTime = 3 * time.Second
)

var (
	errNoPath   = errors.New("there is no path for media")
	errTryWhole = errors.New("the server takes no candidates after the offer")
)

// describe adds this end's candidates to a description, and records them in p.told.
func (p *Publisher) describe(ctx context.Context, description string) string {
	if p.servers != nil && !p.noTrickle {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, trickleAfter)
		defer cancel()
	}
	description = p.conn.WithCandidates(ctx, description)
	if ctx.Err() != nil {
		description = strings.Replace(description, "a=end-of-candidates\r\n", "", 1)
	}
	p.told, _ = sdpfrag.Parse(description) // this end wrote it
	return description
}

// awaitPath trickles candidates until connected closes or, if that is nil, until a restart has
// found a path.
func (p *Publisher) awaitPath(ctx context.Context, connected <-chan struct{}, wait time.Duration) error {
	// A slow PATCH must not hold up media, so the requests have a goroutine.
	ctx, cancel := context.WithCancel(ctx)
	refused, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		if !p.trickle(ctx) && ctx.Err() == nil {
			close(refused)
		}
	}()
	defer func() { cancel(); <-done }()
	ticker := time.NewTicker(trickleEvery)
	defer ticker.Stop()
	for limit, failure, refusal := time.After(wait), errNoPath, refused; ; {
		select {
		case <-connected:
			return nil
		case line := <-p.turnFaults:
			p.events.Notice(line)
		case <-ticker.C:
			if connected == nil && p.conn.Route() != "" {
				return nil
			}
		case <-refusal:
			p.noTrickle = true
			limit, failure, refusal = time.After(untrickledTime), errTryWhole, nil
		case <-limit:
			return failure
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// trickle sends the candidates that came after the description (RFC 9725, section 4.3.2). It
// reports false if the server did not take one.
func (p *Publisher) trickle(ctx context.Context) bool {
	for !p.told.Complete && pause(ctx, trickleEvery) {
		news := p.told
		news.Candidates, news.Complete = p.conn.Candidates()
		news.Candidates = slices.DeleteFunc(news.Candidates, func(c string) bool { return slices.Contains(p.told.Candidates, c) })
		if len(news.Candidates) == 0 && !news.Complete {
			continue
		}
		if _, _, err := p.patch(ctx, p.etag, news); err != nil {
			return len(news.Candidates) == 0
		}
		p.told.Candidates, p.told.Complete = append(p.told.Candidates, news.Candidates...), news.Complete
	}
	return true
}

// restart does an ICE restart (RFC 9725, section 4.3.3), which keeps the session and so its audience.
// After an error the caller must disconnect.
func (p *Publisher) restart(ctx context.Context) error {
	offer, err := p.conn.OfferRestart()
	if err != nil {
		return err
	}
	p.describe(ctx, offer)
	body, etag, err := p.patch(ctx, "*", p.told)
	if err != nil {
		return err
	}
	remote, err := sdpfrag.Parse(body)
	ufrag, password := remote.Credentials()
	if err != nil || ufrag == "" || password == "" {
		return errors.New("the server gave no new credentials")
	}
	if etag != "" {
		p.etag = etag
	}
	if err := p.conn.AcceptRestart(ufrag, password); err != nil {
		return err
	}
	for _, candidate := range remote.Candidates {
		p.conn.AddCandidate(candidate)
	}
	return p.awaitPath(ctx, nil, directTime)
}

func (p *Publisher) patch(ctx context.Context, ifMatch string, fragment sdpfrag.Fragment) (body, etag string, err error) {
	if p.session == "" {
		return "", "", errors.New("the session has no address")
	}
	ctx, cancel := context.WithTimeout(ctx, patchTime)
	defer cancel()
	header := http.Header{"Content-Type": {sdpfrag.MediaType}}
	if ifMatch != "" {
		header.Set("If-Match", ifMatch)
	}
	response, err := p.request(ctx, http.MethodPatch, p.session, header, fragment.String())
	if err != nil {
		return "", "", err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode/100 != 2 {
		return "", "", fmt.Errorf("status %d", response.StatusCode)
	}
	text, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	return string(text), response.Header.Get("ETag"), err
}
