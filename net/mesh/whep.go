package mesh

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

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/internal/sdpfrag"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	maxOffer = 64 << 10
	// playerSilence ends a player's session. Until then a player whose path is gone can restart ICE.
	playerSilence = 15 * time.Second

	noSession = "there is no such session"
)

var (
	errNoRoom       = errors.New("the call is full")
	errDoorShut     = errors.New("a player cannot knock: it gets in only while the host leaves the door open")
	errMeetingPoint = errors.New("the host is only a meeting point, and has no picture or sound")
)

// routeWHEP lets standard players watch the host's own picture and sound, with the watch-only secret
// as their bearer token. A player is in no roster, because it could not connect to the guests.
func (h *host) routeWHEP(routes *http.ServeMux) {
	// Any page may ask: the token is not a cookie, so a page can send only one that it was given.
	open := func(handle http.HandlerFunc) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Access-Control-Allow-Origin", "*")
			w.Header().Set("Access-Control-Allow-Methods", "GET, POST, PATCH, DELETE")
			w.Header().Set("Access-Control-Allow-Headers", "Authorization, Content-Type, If-Match")
			w.Header().Set("Access-Control-Expose-Headers", "Location, ETag, Accept-Patch, Retry-After")
			w.Header().Set("Accept-Post", "application/sdp")
			w.Header().Set("Accept-Patch", sdpfrag.MediaType)
			if r.Method != http.MethodOptions && h.authorise(w, r) {
				handle(w, r)
			}
		}
	}
	routes.HandleFunc("/whep", open(methods{http.MethodPost: h.startPlayer}.serve))
	routes.HandleFunc("/whep/{session}", open(methods{http.MethodPatch: h.patchPlayer, http.MethodDelete: h.stopPlayer}.serve))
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
func (h *host) authorise(w http.ResponseWriter, r *http.Request) bool {
	from, _ := netip.ParseAddrPort(r.RemoteAddr) // those without one share a limit
	if !h.attempts.Begin(from.Addr(), h.now()) {
		http.Error(w, "too many attempts: wait a little", http.StatusTooManyRequests)
		return false
	}
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if link, err := signal.ParseLink(token); err == nil {
		token = link.Secret
	}
	if !strings.EqualFold(scheme, "Bearer") || !equal(h.greeter.Watch, token) {
		w.Header().Set("WWW-Authenticate", "Bearer")
		http.Error(w, "give this call's watch-only link as the bearer token", http.StatusUnauthorized)
		return false
	}
	h.attempts.Succeed(from.Addr())
	return true
}

// readBody reports false once it has refused the request.
func readBody(w http.ResponseWriter, r *http.Request, what, mediaType string) (string, bool) {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != mediaType {
		http.Error(w, fmt.Sprintf("send %s as %s", what, mediaType), http.StatusUnsupportedMediaType)
		return "", false
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxOffer))
	if err != nil {
		http.Error(w, fmt.Sprintf("the body was cut short or is over %d bytes", maxOffer), http.StatusRequestEntityTooLarge)
	}
	return string(body), err == nil
}

// sessionLocation is relative behind a proxy, which may have put the host under any path. Otherwise
// it is absolute, for players that only append it to the origin.
func (h *host) sessionLocation(r *http.Request, session string) string {
	proxied := h.underPath
	for name := range r.Header {
		proxied = proxied || name == "Forwarded" || name == "Via" || name == "X-Real-Ip" || strings.HasPrefix(name, "X-Forwarded-")
	}
	if proxied {
		return "whep/" + session
	}
	return "/whep/" + session
}

func (h *host) startPlayer(w http.ResponseWriter, r *http.Request) {
	offer, ok := readBody(w, r, "an offer", "application/sdp")
	if !ok {
		return
	}
	session, ice := signal.NewSecret(), newICESession(offer)
	var conn *peer.Conn
	var answer string
	var err error
	switch live := h.onLoop(func() { conn, answer, err = h.admitPlayer(session, offer, ice) }); {
	case !live:
		http.Error(w, "the call is over", http.StatusServiceUnavailable)
	case errors.Is(err, errDoorShut):
		http.Error(w, err.Error(), http.StatusForbidden)
	case errors.Is(err, errNoRoom), errors.Is(err, errMeetingPoint):
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	case err != nil:
		http.Error(w, "cannot use the offer: "+err.Error(), http.StatusBadRequest)
	default:
		w.Header().Set("Content-Type", "application/sdp")
		w.Header().Set("Location", h.sessionLocation(r, session))
		w.Header().Set("ETag", ice.etag)
		w.WriteHeader(http.StatusCreated)
		answer = sdpfrag.AnnounceTrickle(answer)
		_, _ = io.WriteString(w, conn.WithCandidates(r.Context(), answer)) // a player that has left falls silent
	}
}

func (h *host) admitPlayer(session, offer string, ice iceSession) (*peer.Conn, string, error) {
	switch {
	case h.door.Mode() != control.Open:
		return nil, "", errDoorShut
	case h.meetingPoint:
		return nil, "", errMeetingPoint
	case len(h.players) >= maxWatchers:
		return nil, "", errNoRoom
	}
	id := h.lastID + 1
	p, err := h.admit(signal.Member{ID: id, Name: fmt.Sprint("Player ", id), Role: signal.Watcher})
	if err != nil {
		return nil, "", errNoRoom
	}
	h.lastID, p.ice = id, ice
	var answer string
	p.conn, err = h.network.NewConn(peer.Config{
		Send: true, Browser: true, Stereo: h.stereo, Codecs: h.codecs.Now(), Servers: h.servers(), Candidate: func(string) {},
		Connected: func() {
			h.post(func() {
				if p.conn != nil {
					p.connected, p.heard = true, h.now()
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
		return errors.New("a player must receive video as VP8, or as H.264 with packetization-mode=1 if the host has that, and sound as Opus")
	}
	return nil
}

func (h *host) stopPlayer(w http.ResponseWriter, r *http.Request) {
	var found bool
	h.onLoop(func() { found = h.dropPlayer(r.PathValue("session")) })
	if !found {
		http.Error(w, noSession, http.StatusNotFound)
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
