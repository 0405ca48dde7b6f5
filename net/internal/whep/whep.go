// Package whep is the HTTP side of WHEP, by which standard players watch a host. It follows RFC 9725,
// whose rules for sessions, trickle ICE and ICE restarts WHEP shares.
package whep

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"mime"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/confer-rtc/confer/net/internal/sdpfrag"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

// MaxBody bounds an offer or a fragment, in bytes.
const MaxBody = 64 << 10

const noSession = "there is no such session"

// Error is a refusal with its HTTP status.
type Error struct {
	Status int
	Reason string
}

func (e Error) Error() string { return e.Reason }

// Server answers the requests under /whep. The call owns the sessions, and is asked through the three
// functions at the end, from any goroutine.
type Server struct {
	// Secret is the watch-only link's, which a player gives as its bearer token.
	Secret string
	// Attempts limits wrong tokens, by the time that Now gives.
	Attempts *signal.Attempts
	Now      func() time.Time
	// UnderPath says that a reverse proxy shows the host below a path.
	UnderPath bool

	// Start admits a player, and calls Answer with a new connection for it.
	Start func(*Session) error
	// With calls f while nothing else uses the session with that id, and not at all if there is none.
	With func(id string, f func(*Session))
	// Stop ends a session, and reports whether there was one.
	Stop func(id string) bool
}

// Route adds the server's routes.
func (s *Server) Route(routes *http.ServeMux) {
	// Any page may ask: the token is not a cookie, so a page can send only one that it was given.
	open := func(handle http.HandlerFunc) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Access-Control-Allow-Origin", "*")
			w.Header().Set("Access-Control-Allow-Methods", "GET, POST, PATCH, DELETE")
			w.Header().Set("Access-Control-Allow-Headers", "Authorization, Content-Type, If-Match")
			w.Header().Set("Access-Control-Expose-Headers", "Location, ETag, Accept-Patch, Retry-After")
			w.Header().Set("Accept-Post", "application/sdp")
			w.Header().Set("Accept-Patch", sdpfrag.MediaType)
			if r.Method != http.MethodOptions && s.authorise(w, r) {
				handle(w, r)
			}
		}
	}
	routes.HandleFunc("/whep", open(methods{http.MethodPost: s.post}.serve))
	routes.HandleFunc("/whep/{session}", open(methods{http.MethodPatch: s.patch, http.MethodDelete: s.delete}.serve))
}

type methods map[string]http.HandlerFunc

// serve also answers GET, with no content, as RFC 9725 asks in section 4.1.
func (m methods) serve(w http.ResponseWriter, r *http.Request) {
	switch handle := m[r.Method]; {
	case handle != nil:
		handle(w, r)
	case r.Method == http.MethodGet, r.Method == http.MethodHead:
		w.WriteHeader(http.StatusNoContent)
	default:
		taken := strings.Join(slices.Sorted(maps.Keys(m)), ", ")
		w.Header().Set("Allow", "OPTIONS, GET, HEAD, "+taken)
		http.Error(w, "this takes "+taken, http.StatusMethodNotAllowed)
	}
}

// authorise takes the secret alone or the whole watch-only link, which is easier to paste.
func (s *Server) authorise(w http.ResponseWriter, r *http.Request) bool {
	from, _ := netip.ParseAddrPort(r.RemoteAddr) // those without one share a limit
	if !s.Attempts.Begin(from.Addr(), s.Now()) {
		http.Error(w, "too many attempts: wait a little", http.StatusTooManyRequests)
		return false
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if link, err := signal.ParseLink(token); err == nil {
		token = link.Secret
	}
	if !strings.EqualFold(scheme, "Bearer") || !signal.SameSecret(s.Secret, token) {
		w.Header().Set("WWW-Authenticate", "Bearer")
		http.Error(w, "give this call's watch-only link as the bearer token", http.StatusUnauthorized)
		return false
	}
	s.Attempts.Succeed(from.Addr())
	return true
}

// readBody reports false once it has refused the request.
func readBody(w http.ResponseWriter, r *http.Request, what, mediaType string) (string, bool) {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != mediaType {
		http.Error(w, fmt.Sprintf("send %s as %s", what, mediaType), http.StatusUnsupportedMediaType)
		return "", false
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, MaxBody))
	if err != nil {
		http.Error(w, fmt.Sprintf("the body was cut short or is over %d bytes", MaxBody), http.StatusRequestEntityTooLarge)
	}
	return string(body), err == nil
}

// sessionLocation is relative behind a proxy, which may have put the host under any path. Otherwise
// it is absolute, for players that only append it to the origin.
func (s *Server) sessionLocation(r *http.Request, session string) string {
	proxied := s.UnderPath
	for name := range r.Header {
		proxied = proxied || name == "Forwarded" || name == "Via" || name == "X-Real-Ip" || strings.HasPrefix(name, "X-Forwarded-")
	}
	if proxied {
		return "whep/" + session
	}
	return "/whep/" + session
}

func (s *Server) post(w http.ResponseWriter, r *http.Request) {
	offer, ok := readBody(w, r, "an offer", "application/sdp")
	if !ok {
		return
	}
	session := newSession(offer)
	etag := session.etag
	if err := s.Start(session); err != nil {
		refuse(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/sdp")
	w.Header().Set("Location", s.sessionLocation(r, session.ID))
	w.Header().Set("ETag", etag)
	w.WriteHeader(http.StatusCreated)
	answer := session.conn.WithCandidates(r.Context(), sdpfrag.AnnounceTrickle(session.answer))
	_, _ = io.WriteString(w, answer) // a player that has left falls silent
}

// patch takes a player's later candidates, or its ICE restart.
func (s *Server) patch(w http.ResponseWriter, r *http.Request) {
	body, ok := readBody(w, r, "a fragment", sdpfrag.MediaType)
	if !ok {
		return
	}
	var conn *peer.Conn
	var answer, etag string
	var err error = Error{http.StatusNotFound, noSession}
	s.With(r.PathValue("session"), func(session *Session) {
		answer, err = session.patch(strings.Join(r.Header.Values("If-Match"), ","), body, s.Now())
		conn, etag = session.conn, session.etag
	})
	switch {
	case err != nil:
		refuse(w, err)
	case answer == "":
		w.WriteHeader(http.StatusNoContent)
	default:
		local, _ := sdpfrag.Parse(conn.WithCandidates(r.Context(), answer)) // this end wrote it
		w.Header().Set("Content-Type", sdpfrag.MediaType)
		w.Header().Set("ETag", etag)
		_, _ = io.WriteString(w, local.String()) // a player that has left falls silent
	}
}

func (s *Server) delete(w http.ResponseWriter, r *http.Request) {
	if !s.Stop(r.PathValue("session")) {
		http.Error(w, noSession, http.StatusNotFound)
	}
}

// refuse blames the offer for any error that has no status of its own.
func refuse(w http.ResponseWriter, err error) {
	refusal, ok := errors.AsType[Error](err)
	if !ok {
		refusal = Error{http.StatusBadRequest, "cannot use the offer: " + err.Error()}
	}
	if refusal.Status == http.StatusTooManyRequests {
		w.Header().Set("Retry-After", "1")
	}
	http.Error(w, refusal.Reason, refusal.Status)
}
