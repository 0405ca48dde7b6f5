package mesh

import (
	"net/http"
	"strings"
	"testing"

	"github.com/pion/webrtc/v4"
)

func playerOffer(t *testing.T) string {
	player, err := webrtc.NewPeerConnection(webrtc.Configuration{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = player.Close() }()
	for _, kind := range []webrtc.RTPCodecType{webrtc.RTPCodecTypeVideo, webrtc.RTPCodecTypeAudio} {
		if _, err := player.AddTransceiverFromKind(kind, webrtc.RTPTransceiverInit{Direction: webrtc.RTPTransceiverDirectionRecvonly}); err != nil {
			t.Fatal(err)
		}
	}
	offer, err := player.CreateOffer(nil)
	if err != nil {
		t.Fatal(err)
	}
	return offer.SDP
}

func TestWHEPStatuses(t *testing.T) {
	host, offer := startHost(t, HostOptions{}, 0), playerOffer(t)
	origin, _, _ := strings.Cut(host.WatchLink(), "#")
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	for name, c := range map[string]struct {
		method, token, body string
		want                int
	}{
		"preflight":  {"OPTIONS", "", "", http.StatusOK},
		"look":       {"GET", host.WatchLink(), "", http.StatusNoContent},
		"play":       {"POST", host.WatchLink(), offer, http.StatusCreated},
		"the invite": {"POST", host.Invite(), offer, http.StatusUnauthorized},
		"no VP8":     {"POST", host.WatchLink(), strings.ReplaceAll(offer, "VP8/", "other/"), http.StatusBadRequest},
		"a sender":   {"POST", host.WatchLink(), strings.ReplaceAll(offer, "recvonly", "sendonly"), http.StatusBadRequest},
	} {
		request, _ := http.NewRequest(c.method, origin+"whep", strings.NewReader(c.body))
		request.Header.Set("Authorization", "Bearer "+c.token)
		request.Header.Set("Content-Type", "application/sdp")
		response, err := client.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		_ = response.Body.Close()
		if response.StatusCode != c.want {
			t.Errorf("%s gave %d, want %d", name, response.StatusCode, c.want)
		}
	}
	if stayed := host.count("admit") - host.count("left"); stayed != 1 {
		t.Errorf("%d players stayed", stayed)
	}
}
