package mesh

import (
	"io"
	"net/http"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/confer-rtc/confer/net/internal/sdpfrag"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

// A player's ICE restarts are limited, because each asks the TURN servers for new ports.
const restartsPerSecond, restartBurst = 1, 5

// iceSession is what a player's PATCH is held against (RFC 9725, section 4.3).
type iceSession struct {
	etag     string
	remote   sdpfrag.Fragment
	restarts *rate.Limiter
}

func newICESession(offer string) iceSession {
	remote, _ := sdpfrag.Parse(offer) // pion has judged the offer
	return iceSession{newETag(), remote, rate.NewLimiter(restartsPerSecond, restartBurst)}
}

func newETag() string { return `"` + signal.NewSecret() + `"` }

// matches compares strongly (RFC 9110, section 13.1.1). RFC 9725 writes the star in quotes.
func (s iceSession) matches(ifMatch string) bool {
	for tag := range strings.SplitSeq(ifMatch, ",") {
		if tag = strings.TrimSpace(tag); tag == s.etag || tag == "*" || tag == `"*"` {
			return true
		}
	}
	return false
}

// patched is the outcome of a PATCH.
type patched struct {
	status int
	// text is the reason for a refusal, or this end's description after a restart.
	text string
	etag string
	conn *peer.Conn
}

// patchPlayer takes a player's later candidates, or its ICE restart.
func (h *host) patchPlayer(w http.ResponseWriter, r *http.Request) {
	body, ok := readBody(w, r, "a fragment", sdpfrag.MediaType)
	if !ok {
		return
	}
	result := patched{status: http.StatusNotFound, text: noSession}
	h.onLoop(func() {
		if p := h.players[r.PathValue("session")]; p != nil {
			result = p.patch(strings.Join(r.Header.Values("If-Match"), ","), body)
		}
	})
	switch result.status {
	case http.StatusNoContent:
		w.WriteHeader(result.status)
	case http.StatusOK:
		local, _ := sdpfrag.Parse(result.conn.WithCandidates(r.Context(), result.text)) // this end wrote it
		w.Header().Set("Content-Type", sdpfrag.MediaType)
		w.Header().Set("ETag", result.etag)
		_, _ = io.WriteString(w, local.String()) // a player that has left falls silent
	case http.StatusTooManyRequests:
		w.Header().Set("Retry-After", "1")
		fallthrough
	default:
		http.Error(w, result.text, result.status)
	}
}

// patch tells a restart by its credentials, since players send a star with mere candidates too.
func (p *pair) patch(ifMatch, body string) patched {
	fragment, malformed := sdpfrag.Parse(body)
	restarts, err := fragment.Restarts(p.ice.remote)
	switch {
	case ifMatch == "":
		return patched{status: http.StatusPreconditionRequired, text: "give If-Match the session's ETag, or * to restart ICE"}
	case !p.ice.matches(ifMatch):
		return patched{status: http.StatusPreconditionFailed, text: "that is not the session's latest ETag"}
	case malformed != nil:
		return patched{status: http.StatusBadRequest, text: "cannot use the fragment: " + malformed.Error()}
	case err != nil:
		return patched{status: http.StatusUnprocessableEntity, text: err.Error()}
	case restarts && !p.ice.restarts.Allow():
		return patched{status: http.StatusTooManyRequests, text: "too many ICE restarts: wait a little"}
	}
	result := patched{status: http.StatusNoContent}
	if restarts {
		answer, err := p.conn.AnswerRestart(fragment.Credentials())
		if err != nil {
			return patched{status: http.StatusUnprocessableEntity, text: "cannot restart ICE: " + err.Error()}
		}
		p.ice.etag, p.ice.remote, p.began = newETag(), fragment, time.Now()
		result = patched{http.StatusOK, answer, p.ice.etag, p.conn}
	}
	for _, candidate := range fragment.Candidates {
		p.conn.AddCandidate(candidate)
	}
	return result
}
