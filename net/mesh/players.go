package mesh

import (
	"fmt"
	"net/http"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/internal/whep"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

// playerSilence ends a player's session. Until then a player whose path is gone can restart ICE.
const playerSilence = 15 * time.Second

var (
	errCallOver     = whep.Error{Status: http.StatusServiceUnavailable, Reason: "the call is over"}
	errNoRoom       = whep.Error{Status: http.StatusServiceUnavailable, Reason: "the call is full"}
	errMeetingPoint = whep.Error{Status: http.StatusServiceUnavailable, Reason: "the host is only a meeting point, and has no picture or sound"}
	errDoorShut     = whep.Error{Status: http.StatusForbidden, Reason: "a player cannot knock: it gets in only while the host leaves the door open"}
)

// player watches the host's own video and audio by WHEP. It is in no roster, because it could not
// connect to the guests.
type player struct {
	*pair
	session *whep.Session
}

func (h *host) whepServer() *whep.Server {
	return &whep.Server{
		Secret: h.greeter.Watch, Attempts: &h.attempts, Now: h.now, UnderPath: h.underPath,
		Start: func(session *whep.Session) error {
			var err error = errCallOver
			h.onLoop(func() { err = h.admitPlayer(session) })
			return err
		},
		With: func(id string, f func(*whep.Session)) {
			h.onLoop(func() {
				if p := h.players[id]; p != nil {
					f(p.session)
				}
			})
		},
		Stop: func(id string) (found bool) {
			h.onLoop(func() { found = h.dropPlayer(id) })
			return found
		},
	}
}

func (h *host) admitPlayer(session *whep.Session) error {
	switch {
	case h.door.Mode() != control.Open:
		return errDoorShut
	case h.meetingPoint:
		return errMeetingPoint
	case len(h.players) >= maxWatchers:
		return errNoRoom
	}
	id := h.lastID + 1
	p, err := h.admit(signal.Member{ID: id, Name: fmt.Sprint("Player ", id), Role: signal.Watcher})
	if err != nil {
		return errNoRoom
	}
	h.lastID = id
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
		err = session.Answer(p.conn)
	}
	if err != nil {
		h.drop(p)
		return err
	}
	h.players[session.ID] = &player{p, session}
	return nil
}

func (h *host) dropPlayer(id string) bool {
	p := h.players[id]
	if p != nil {
		delete(h.players, id)
		h.drop(p.pair)
	}
	return p != nil
}

func (h *host) dropSilentPlayers(now time.Time) {
	for id, p := range h.players {
		negotiating := min(now.Sub(p.began), now.Sub(p.session.Restarted)) <= playerSilence
		if p.conn == nil || p.silentFor(playerSilence, now) && !negotiating {
			h.dropPlayer(id)
		}
	}
}
