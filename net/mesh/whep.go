package mesh

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	maxOffer = 64 << 10
	// playerSilence ends a player's session. WHEP has no way to renew a connection, so a player
	// whose path is gone starts a new session.
	playerSilence = 15 * time.Second
)

var errNoRoom = errors.New("the call is full")

// routeWHEP lets standard players watch the host's own picture and sound, with the watch-only secret
// as their bearer token. A player is in no roster, because it could not connect to the guests.
func (h *host) routeWHEP(routes *http.ServeMux) {
	// Any page may ask: the token is not a cookie, so a page can send only one that it was given.
	open := func(handle http.HandlerFunc) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Access-Control-Allow-Origin", "*")
			w.Header().Set("Access-Control-Allow-Methods", "GET, POST, PATCH, DELETE") // PATCH, so that a page can see it refused
			w.Header().Set("Access-Control-Allow-Headers", "Authorization, Content-Type, If-Match")
			w.Header().Set("Access-Control-Expose-Headers", "Location")
			w.Header().Set("Accept-Post", "application/sdp")
			if r.Method != http.MethodOptions && h.authorise(w, r) {
				handle(w, r)
			}
		}
	}
	routes.HandleFunc("/whep", open(only(http.MethodPost, h.startPlayer)))
	routes.HandleFunc("/whep/{session}", open(only(http.MethodDelete, h.stopPlayer)))
}

// only also answers GET, with no content, as RFC 9725 asks in section 4.1.
func only(method string, handle http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch r.Method {
		case method:
			handle(w, r)
		case http.MethodGet, http.MethodHead:
			w.WriteHeader(http.StatusNoContent)
		default:
			w.Header().Set("Allow", "OPTIONS, GET, HEAD, "+method)
			http.Error(w, "this takes "+method, http.StatusMethodNotAllowed)
		}
	}
}

// authorise takes the secret alone or the whole watch-only link, which is easier to paste.
func (h *host) authorise(w http.ResponseWriter, r *http.Request) bool {
	from, _ := netip.ParseAddrPort(r.RemoteAddr) // those without one share a limit
	if !h.attempts.Begin(from.Addr(), time.Now()) {
		http.Error(w, "too many attempts: wait a little", http.StatusTooManyRequests)
		return false
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if link, err := signal.ParseLink(token); err == nil {
		token = link.Secret
	}
	if !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare([]byte(token), []byte(h.door.Watch)) != 1 {
		w.Header().Set("WWW-Authenticate", "Bearer")
		http.Error(w, "give this call's watch-only link as the bearer token", http.StatusUnauthorized)
		return false
	}
	h.attempts.Succeed(from.Addr())
	return true
}

// onLoop runs f on the loop and waits for it. It reports false if the call is over.
func (m *Mesh) onLoop(f func()) bool {
	done := make(chan struct{})
	if !m.post(func() { f(); close(done) }) {
		return false
	}
	<-done
	return true
}

func (h *host) startPlayer(w http.ResponseWriter, r *http.Request) {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/sdp" {
		http.Error(w, "send an offer as application/sdp", http.StatusUnsupportedMediaType)
		return
	}
	offer, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxOffer))
	if err != nil {
		http.Error(w, fmt.Sprintf("the offer was cut short or is over %d bytes", maxOffer), http.StatusRequestEntityTooLarge)
		return
	}
	session := signal.NewSecret()
	var conn *peer.Conn
	var answer string
	switch live := h.onLoop(func() { conn, answer, err = h.admitPlayer(session, string(offer)) }); {
	case !live:
		http.Error(w, "the call is over", http.StatusServiceUnavailable)
	case errors.Is(err, errNoRoom):
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	case err != nil:
		http.Error(w, "cannot use the offer: "+err.Error(), http.StatusBadRequest)
	default:
		w.Header().Set("Content-Type", "application/sdp")
		w.Header().Set("Location", "/whep/"+session)
		w.WriteHeader(http.StatusCreated)
		_, _ = io.WriteString(w, conn.WithCandidates(r.Context(), answer)) // a player that has left falls silent
	}
}

func (h *host) admitPlayer(session, offer string) (*peer.Conn, string, error) {
	if len(h.players) >= maxWatchers {
		return nil, "", errNoRoom
	}
	id := h.lastID + 1
	p, err := h.admit(signal.Member{ID: id, Name: fmt.Sprint("Player ", id), Role: signal.Watcher})
	if err != nil {
		return nil, "", errNoRoom
	}
	h.lastID = id
	var answer string
	p.conn, err = h.network.NewConn(peer.Config{
		Send: true, Browser: true, Servers: h.servers(), Candidate: func(string) {},
		Connected: func() {
			h.post(func() {
				if p.conn != nil {
					p.connected, p.heard = true, time.Now()
					h.events.Connected(p.public(), p.conn)
				}
			})
		},
	})
	if err == nil {
		answer, err = p.conn.Answer(offer)
	}
	if err == nil {
		err = checkPlayable(offer, p.conn)
	}
	if err != nil {
		h.drop(p)
		return nil, "", err
	}
	h.players[session] = p
	return p.conn, answer, nil
}

// checkPlayable refuses an offer that would be met only in part (RFC 9725, section 4.4.3).
func checkPlayable(offer string, conn *peer.Conn) error {
	terms := conn.Terms()
	if strings.Contains(offer, "\nm=video ") && !terms.Video.Send || strings.Contains(offer, "\nm=audio ") && !terms.Audio.Send {
		return errors.New("a player must receive video as VP8 and sound as Opus")
	}
	return nil
}

func (h *host) stopPlayer(w http.ResponseWriter, r *http.Request) {
	var found bool
	h.onLoop(func() { found = h.dropPlayer(r.PathValue("session")) })
	if !found {
		http.Error(w, "there is no such session", http.StatusNotFound)
	}
}

func (h *host) dropPlayer(session string) bool {
	p := h.players[session]
	if p != nil {
		delete(h.players, session)
		h.drop(p)
	}
	return p != nil
}

func (h *host) dropSilentPlayers(now time.Time) {
	for session, p := range h.players {
		closed := p.conn == nil
		if closed || p.silentFor(playerSilence, now) && now.Sub(p.began) > playerSilence {
			h.dropPlayer(session)
		}
	}
}
