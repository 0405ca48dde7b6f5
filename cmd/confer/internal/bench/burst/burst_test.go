package burst

import (
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

const ms = time.Millisecond

func TestRateBasedReaderWorksOffBursts(t *testing.T) {
	for seed := range uint64(2) {
		arrivals := generate(seed)
		if !slices.Equal(arrivals, generate(seed)) || slices.Equal(arrivals, generate(seed+1)) {
			t.Fatal("the seed alone must decide the arrivals")
		}
		for _, load := range []int{25, 70, 95} {
			rateBased, err := simulate(arrivals, load, 0)
			server, serverErr := simulate(arrivals, load, period)
			if err != nil || serverErr != nil {
				t.Fatal(err, serverErr)
			}
			if rateBased.mean > window*period || rateBased.mean > server.mean/2 || rateBased.loss > server.loss || rateBased.misses+server.misses > 0 {
				t.Errorf("seed %d, load %d: rate-based %s, server %s", seed, load, rateBased.columns(), server.columns())
			}
		}
	}
}

func TestATraceGivesTheLatenciesWorkedOutByHand(t *testing.T) {
	path := filepath.Join(t.TempDir(), "<a&b>.txt")
	if err := os.WriteFile(path, []byte(strings.Repeat("7.5\n", 25)), 0o600); err != nil {
		t.Fatal(err)
	}
	r, err := Run(Options{Trace: path})
	if err != nil {
		t.Fatal(err)
	}
	// Twenty packets fit the queue. One reader takes them back to back, and the other one in each period.
	alone := r.rows[0]
	if alone.rateBased.max != 20*packetCost || alone.server.max != 19*period+packetCost || alone.rateBased.loss != 20 || alone.server.share != 100 {
		t.Errorf("rate-based %s, server %s, share %v", alone.rateBased.columns(), alone.server.columns(), alone.server.share)
	}
	var table, svg strings.Builder
	if err := r.WriteTable(&table); err != nil || !strings.Contains(table.String(), " 25%     144    275    275  20.0%") {
		t.Errorf("%v:\n%s", err, &table)
	}
	var figure struct {
		Title string `xml:"title"`
	}
	if err := r.WriteSVG(&svg); err != nil {
		t.Fatal(err)
	}
	if err := xml.Unmarshal([]byte(svg.String()), &figure); err != nil || !strings.HasSuffix(figure.Title, path) {
		t.Errorf("title %q: %v", figure.Title, err)
	}
	if _, err := Run(Options{Trace: path + "x"}); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("a missing trace gave %v", err)
	}
}

var sameTraces = []string{
	"0\n0.055\n1.5\n",
	"\ufeff0\r\n\r\n 0.055 \r\n1.5",
	"0\r0.055\r1.5\r",
	"# from tcpdump -tt\n1700000000.25\n1700000000.305 # late\n1700000001.75\n",
	"Arrivals\ntime_ms\n\"0\",\n\"55\",\n\"1500\",\n",
	"0s\n55 ms\n1.5E0\n",
	"\xff\xfe0\x00\n\x00.\x000\x005\x005\x00\n\x001\x00.\x005\x00",
}

func TestTraceForms(t *testing.T) {
	for _, text := range sameTraces {
		path := filepath.Join(t.TempDir(), "trace")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := readTrace(path); err != nil || !slices.Equal(got, []time.Duration{0, 55 * ms, 1500 * ms}) {
			t.Errorf("%q gave %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"time\n\n":       "no times",
		"0\n0,055\n":     `line 2: "0,055" is not one time`,
		"time\nNaN\n0\n": "line 2",
		"2\n\n1\n":       "line 3: \"1\" is earlier",
		"0\n55000\n":     "name its unit",
		"1e999\n":        "line 1",
	} {
		if _, err := parseTrace(text); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}

func FuzzTrace(f *testing.F) {
	for _, text := range sameTraces {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := parseTrace(string(data))
		if err == nil && (got[0] != 0 || !slices.IsSorted(got) || got[len(got)-1] > maxTraceLength) {
			t.Errorf("accepted %v", got)
		}
	})
}
