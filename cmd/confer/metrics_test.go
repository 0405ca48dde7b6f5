package main

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/signal"
)

func scrape(address string) string {
	request := must(http.NewRequest(http.MethodGet, "http://"+address+"/metrics", nil))
	request.Close = true
	response := must(http.DefaultClient.Do(request))
	defer func() { check(response.Body.Close()) }()
	return string(must(io.ReadAll(response.Body)))
}

func figure(t *testing.T, page, name string) (value float64) {
	t.Helper()
	_, rest, _ := strings.Cut(page, "\n"+name+" ")
	if _, err := fmt.Sscan(rest, &value); err != nil {
		t.Fatalf("the metrics lack %s:\n%s", name, page)
	}
	return value
}

func TestMetricsOfACallThroughARelay(t *testing.T) {
	t.Parallel()
	token, relayMetrics, hostMetrics := signal.NewSecret(), freeAddress(), freeAddress()
	relay := testenv.NewProgram(t, "relay", "--listen", "127.0.0.1:0", "--token", token, "--metrics", relayMetrics).Start()
	relay.Await("the relay's URL", func() bool { return strings.HasSuffix(relay.Stdout(), "\n") })
	url := strings.TrimSpace(relay.Stdout())
	wantFailure(t, testenv.NewProgram(t, "call", "--via", url, "--via-token", signal.NewSecret()).Start(), exitFailure, "token")

	host := testenv.NewProgram(t, "call", "--via", url, "--metrics", hostMetrics)
	host.Cmd.Env = append(host.Cmd.Env, tokenVariable+"="+token)
	if host.Start().AwaitLinks(); !strings.HasPrefix(host.Invite, url) {
		t.Errorf("the invite %s does not lead to the relay at %s", host.Invite, url)
	}
	awaitPeers(testenv.Join(t, host.Invite, "--name", "kitchen"), 1)
	peer := fmt.Sprintf(`{peer="%d"}`, awaitPeers(host, 1).Peers[0].ID)

	pages := scrape(hostMetrics) + scrape(relayMetrics)
	for _, name := range []string{"confer_peers", "confer_peer_connected" + peer, "confer_receive_pixels" + peer, "confer_relay_calls"} {
		if figure(t, pages, name) <= 0 {
			t.Errorf("%s is not above zero", name)
		}
	}
	if !strings.Contains(pages, "\nconfer_process_events_total{") {
		t.Error("the metrics lack the scheduler's processes")
	}
	link := must(signal.ParseLink(host.Invite))
	for _, private := range []string{token, link.Secret, link.Room, "kitchen"} {
		if strings.Contains(pages+relay.Stdout()+relay.Stderr(), private) {
			t.Errorf("%q is in the metrics or in the relay's output", private)
		}
	}
	host.Stop()
	relay.Stop()
}
