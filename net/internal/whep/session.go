package whep

import (
	"errors"
	"net/http"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/confer-rtc/confer/net/internal/sdpfrag"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

// RestartBurst is how many ICE restarts a player may ask for at once. After that it gets one a second,
// because each asks the TURN servers for new ports.
const RestartBurst = 5

// Session is one player's negotiation.
type Session struct {
	// ID is the secret end of the session's URL.
	ID string
	// Restarted is when the player last restarted ICE, or zero.
	Restarted time.Time

	offer, answer string
	conn          *peer.Conn
	// etag and remote name the current ICE session, against which a PATCH is checked (RFC 9725, section 4.3).
	etag     string
	remote   sdpfrag.Fragment
	restarts *rate.Limiter
}

func newSession(offer string) *Session {
	remote, _ := sdpfrag.Parse(offer) // pion judges the offer
	return &Session{ID: signal.NewSecret(), offer: offer, etag: newETag(), remote: remote, restarts: rate.NewLimiter(1, RestartBurst)}
}

func newETag() string { return `"` + signal.NewSecret() + `"` }

// Answer gives the player's offer to a connection. It refuses an offer that would be met only in part
// (RFC 9725, section 4.4.3).
func (s *Session) Answer(conn *peer.Conn) (err error) {
	s.conn = conn
	if s.answer, err = conn.Answer(s.offer); err != nil {
		return err
	}
	p := conn.Parameters()
	if strings.Contains(s.offer, "\nm=video ") && !p.Video[0].Send || strings.Contains(s.offer, "\nm=audio ") && !p.Audio[0].Send {
		return errors.New("a player must receive video as VP8, or as H.264 with packetization-mode=1 if the host has that, and sound as Opus")
	}
	return nil
}

// matches compares strongly (RFC 9110, section 13.1.1). RFC 9725 writes the star in quotes.
func (s *Session) matches(ifMatch string) bool {
	for tag := range strings.SplitSeq(ifMatch, ",") {
		if tag = strings.TrimSpace(tag); tag == s.etag || tag == "*" || tag == `"*"` {
			return true
		}
	}
	return false
}

// patch returns this end's new description after an ICE restart, and otherwise none. It recognises a
// restart by the new credentials, since players send a star with mere candidates too.
func (s *Session) patch(ifMatch, body string, now time.Time) (answer string, err error) {
	fragment, malformed := sdpfrag.Parse(body)
	restarts, err := fragment.Restarts(s.remote)
	switch {
	case ifMatch == "":
		return "", Error{http.StatusPreconditionRequired, "give If-Match the session's ETag, or * to restart ICE"}
	case !s.matches(ifMatch):
		return "", Error{http.StatusPreconditionFailed, "that is not the session's latest ETag"}
	case malformed != nil:
		return "", Error{http.StatusBadRequest, "cannot use the fragment: " + malformed.Error()}
	case err != nil:
		return "", Error{http.StatusUnprocessableEntity, err.Error()}
	case restarts && !s.restarts.AllowN(now, 1):
		return "", Error{http.StatusTooManyRequests, "too many ICE restarts: wait a little"}
	case restarts:
		if answer, err = s.conn.AnswerRestart(fragment.Credentials()); err != nil {
			return "", Error{http.StatusUnprocessableEntity, "cannot restart ICE: " + err.Error()}
		}
		s.etag, s.remote, s.Restarted = newETag(), fragment, now
	}
	for _, candidate := range fragment.Candidates {
		s.conn.AddCandidate(candidate)
	}
	return answer, nil
}
