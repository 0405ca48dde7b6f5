package main

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/pion/ice/v4"
	"github.com/pion/webrtc/v4"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

func publish(t *testing.T, url, token string, flags ...string) *testenv.Program {
	return testenv.NewProgram(t, "publish", append([]string{url, "--token=" + token}, flags...)...).Start()
}

// whipServer is pion with its defaults behind a load balancer.
type whipServer struct {
	*httptest.Server
	frames atomic.Int64 // of the latest session
	stereo atomic.Bool  // sound was described as that, and came so

	mu       sync.Mutex
	sessions []*webrtc.PeerConnection
	deleted  []string
}

func startWHIPServer(t *testing.T) *whipServer {
	s, routes := &whipServer{}, http.NewServeMux()
	routes.Handle("POST /balancer", http.RedirectHandler("/node/whip", http.StatusTemporaryRedirect))
	routes.HandleFunc("POST /node/whip", s.start)
	routes.HandleFunc("DELETE /node/{session}", func(_ http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.deleted = append(s.deleted, r.PathValue("session"))
	})
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer right" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		routes.ServeHTTP(w, r)
	}))
	t.Cleanup(func() {
		s.Close()
		s.forget()
	})
	return s
}

func (s *whipServer) start(w http.ResponseWriter, r *http.Request) {
	var settings webrtc.SettingEngine
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	pc := must(webrtc.NewAPI(webrtc.WithSettingEngine(settings)).NewPeerConnection(webrtc.Configuration{}))
	s.frames.Store(0)
	pc.OnTrack(func(track *webrtc.TrackRemote, _ *webrtc.RTPReceiver) {
		for {
			packet, _, err := track.ReadRTP()
			if err != nil {
				return
			}
			if track.Kind() == webrtc.RTPCodecTypeAudio && len(packet.Payload) > 0 {
				s.stereo.Store(packet.Payload[0]&4 != 0 && strings.Contains(track.Codec().SDPFmtpLine, "sprop-stereo=1"))
			}
			if packet.Marker && track.Kind() == webrtc.RTPCodecTypeVideo {
				s.frames.Add(1)
			}
		}
	})
	check(pc.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: string(must(io.ReadAll(r.Body)))}))
	gathered := webrtc.GatheringCompletePromise(pc)
	check(pc.SetLocalDescription(must(pc.CreateAnswer(nil))))
	<-gathered
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sessions = append(s.sessions, pc)
	w.Header().Set("Location", fmt.Sprint("session", len(s.sessions)))
	w.WriteHeader(http.StatusCreated)
	must(io.WriteString(w, pc.LocalDescription().SDP))
}

// forget drops the sessions, as a restart would.
func (s *whipServer) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, pc := range s.sessions {
		check(pc.GracefulClose())
	}
}

func TestPublishReconnectsAndDeletesItsSessions(t *testing.T) {
	t.Parallel()
	server := startWHIPServer(t)
	p := publish(t, server.URL+"/balancer", "right")
	p.Await("pictures at the server", func() bool { return server.frames.Load() > 30 })
	testenv.AwaitStats(p, "keyframes that the server has not asked for", func(s pipeline.Stats) bool { return len(s.Peers) == 1 && s.Peers[0].Send.Keyframes >= 3 })
	server.forget()
	p.AwaitNotice("is back")
	p.Await("pictures in the new session", func() bool { return server.frames.Load() > 30 })
	testenv.AwaitStats(p, "feedback from the server", func(s pipeline.Stats) bool { return len(s.Peers) == 1 && s.Peers[0].RoundTrip > 0 })
	p.Stop()
	server.mu.Lock()
	defer server.mu.Unlock()
	if got := strings.Join(server.deleted, " "); got != "session1 session2" {
		t.Errorf("it deleted %q", got)
	}
}

func TestPublishSaysWhatIsWrongAndKeepsSecrets(t *testing.T) {
	t.Parallel()
	server := startWHIPServer(t)
	for _, c := range []struct {
		url, token, want string
		status           int
	}{
		{server.URL + "/balancer", "streamkey", "refused the token", 1},
		{server.URL + "/streamkey", "right", "does not take WHIP", 1},
		{"http://" + freeAddress() + "/streamkey", "right", "cannot reach", 1},
		{"rtmp://" + freeAddress() + "/streamkey", "right", "not a WHIP endpoint", 2},
	} {
		p := publish(t, c.url, c.token)
		if status, said := p.Wait(), p.Stderr(); status != c.status || !strings.Contains(said, c.want) || strings.Count(said, "\n") != 1 || strings.Contains(said, "streamkey") {
			t.Errorf("want %d and %q, got %d and %q", c.status, c.want, status, said)
		}
	}
}
