package metrics

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestServe(t *testing.T) {
	server, err := Serve("127.0.0.1:0", "1.0", func(sheet Sheet) {
		sheet.Gauge("peers", "Peers.", 2)
		peer := sheet.With("peer", "2")
		peer.With("reason", "network").Flag("limited", "Limited.", true)
		peer.With("reason", "a\"b\n").Flag("limited", "Limited.", false)
		peer.Counter("frames_total", "Frames.", 7)
		peer.With("reason", "\xff").Gauge("spoilt", "A label that is not UTF-8 costs only its own figure.", 1)
	})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	address := server.listener.Addr().String()

	response, err := http.Get("http://" + address)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	page, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"\nconfer_peers 2\n", `confer_limited{peer="2",reason="network"} 1`, `confer_limited{peer="2",reason="a\"b\n"} 0`,
		"# TYPE confer_frames_total counter", `confer_frames_total{peer="2"} 7`, "\ngo_goroutines ", "\nprocess_open_fds ",
	} {
		if !strings.Contains(string(page), want) {
			t.Errorf("the page lacks %q:\n%s", want, page)
		}
	}

	if _, err := Serve(address, "1.0", func(Sheet) {}); err == nil || !strings.Contains(err.Error(), "--metrics") {
		t.Errorf("a busy port gave %v, and should name the flag", err)
	}
}
