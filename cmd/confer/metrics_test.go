package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/confer-rtc/confer/cmd/confer/internal/metrics"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/relay"
	"github.com/confer-rtc/confer/net/signal"
	"github.com/confer-rtc/confer/pipeline"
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

func TestMetricsAreConventionalAndDocumented(t *testing.T) {
	peer := pipeline.PeerStats{ID: 2, RoundTrip: 250, Send: pipeline.SendStats{Kbps: 800, Limit: "network"}}
	stats := pipeline.Stats{Backing: "none", Peers: []pipeline.PeerStats{peer}, Processes: []pipeline.ProcessStats{{Name: "mix"}}}
	var pages string
	for _, fill := range []func(metrics.Sheet){
		func(sheet metrics.Sheet) { metrics.Call(sheet, stats) },
		func(sheet metrics.Sheet) { metrics.Relay(sheet, relay.Stats{}) },
	} {
		address := freeAddress()
		server := must(metrics.Serve(address, release(), fill))
		page := scrape(address)
		server.Close()
		for _, problem := range must(promlint.New(strings.NewReader(page)).Lint()) {
			t.Errorf("%s: %s", problem.Metric, problem.Text)
		}
		pages += page
	}
	for name, want := range map[string]float64{
		`confer_peer_round_trip_seconds{peer="2"}`:       0.25,
		`confer_send_bytes_per_second{peer="2"}`:         100_000,
		`confer_send_limited{peer="2",reason="network"}`: 1,
		`confer_send_limited{peer="2",reason="camera"}`:  0,
	} {
		if got := figure(t, pages, name); got != want {
			t.Errorf("%s is %v, want %v", name, got, want)
		}
	}
	names := func(text string) []string {
		return slices.Compact(slices.Sorted(slices.Values(regexp.MustCompile(`confer_\w+`).FindAllString(text, -1))))
	}
	if served, listed := names(pages), names(string(must(os.ReadFile("../../docs/statistics.md")))); !slices.Equal(served, listed) {
		t.Errorf("the program serves\n%s\nand docs/statistics.md lists\n%s", served, listed)
	}
}

func TestMetricsOfACallThroughARelay(t *testing.T) {
	t.Parallel()
	token, relayMetrics, hostMetrics := signal.NewSecret(), freeAddress(), freeAddress()
	relay := testenv.NewProgram(t, "relay", "--listen", "127.0.0.1:0", "--token", token+"\r", "--metrics", relayMetrics).Start()
	url := relay.AwaitURL()
	wantFailure(t, testenv.NewProgram(t, "call", "--via", url, "--via-token", signal.NewSecret()).Start(), exitFailure, "token")

	host := testenv.NewProgram(t, "call", "--via", url, "--metrics", hostMetrics)
	host.Cmd.Env = append(host.Cmd.Env, relayTokenVariable+"=\ufeff"+token+"\r\n") // as Windows saves it
	if host.Start().AwaitLinks(); !strings.HasPrefix(host.Invite, url) {
		t.Errorf("the invite %s does not lead to the relay at %s", host.Invite, url)
	}
	awaitPeers(testenv.Join(t, host.Invite, "--name", "kitchen"), 1)
	peer := fmt.Sprintf(`{peer="%d"}`, awaitPeers(host, 1).Peers[0].ID)

	pages := scrape(hostMetrics) + scrape(relayMetrics)
	for _, name := range []string{"confer_peers", "confer_peer_connected" + peer, "confer_receive_picture_pixels" + peer, "confer_relay_calls"} {
		if figure(t, pages, name) <= 0 {
			t.Errorf("%s is not above zero", name)
		}
	}
	if !strings.Contains(pages, "\nconfer_scheduler_events_total{") {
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
