package netsim

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

var traceForms = map[string]string{
	"plain":        "0\n48\n48\n1200\n",
	"no last line": "0\n48\n48\n1200",
	"Windows":      "\uFEFF0\r\n48\r\n48\r\n1200\r\n\x1a",
	"old Mac":      "0\r48\r48\r1200\r",
	"annotated":    "Uplink 2016\n\ntime_ms\n0 # start\n\n 48\t\n48\n# end\n1200\n",
	"spreadsheet":  "\"0\";\n48.0;\n48,00;\n;\n1200;\n",
	"UTF-16":       "\xff\xfe0\x00\n\x004\x008\x00\n\x004\x008\x00\n\x001\x002\x000\x000\x00",
	"UTF-16BE":     "\xfe\xff\x000\x00\n\x004\x008\x00\n\x004\x008\x00\n\x001\x002\x000\x000",
}

func TestTraceForms(t *testing.T) {
	for form, text := range traceForms {
		name := filepath.Join(t.TempDir(), "trace")
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		got, err := ReadTrace(name)
		if want := []time.Duration{0, 48 * ms, 48 * ms, 1200 * ms}; !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", form, got, err)
		}
	}
}

func TestBadTraces(t *testing.T) {
	for text, want := range map[string]string{
		"":                     "no time after zero",
		"0\n0\n":               "no time after zero",
		"5\nsoon\n":            `line 2 is "soon"`,
		"5\n1,200\n":           `line 2 is "1,200"`,
		"5\n48.000\n":          `line 2 is "48.000"`,
		"5 1500\n":             "line 1",
		"NaN\n5\n":             "line 1",
		"-5\n":                 "line 1",
		"5\n\n4\n":             "line 3 goes back",
		"1700000000000\n":      "over a day",
		"99999999999999999999": "over a day",
	} {
		if _, err := parseTrace(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	if _, err := ReadTrace(t.TempDir()); err == nil {
		t.Error("a folder was read as a trace")
	}
}

func FuzzTrace(f *testing.F) {
	for _, text := range traceForms {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		trace, err := parseTrace(string(data))
		if err != nil {
			return
		}
		path := NewPath(Link{Trace: trace}, epoch)
		for i := range 20 {
			now := epoch.Add(time.Duration(i) * 7 * ms)
			if due, ok := path.Send(now, 1200); !ok || due.Before(now) {
				t.Fatalf("sent at %v, due at %v, %v", now, due, ok)
			}
		}
	})
}
