package acme

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/acme"
)

func TestNamesAreChecked(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	const directory = "https://127.0.0.1:1/dir"
	for _, name := range []string{"https://call.test", "call.test:8443", "*.call.test", "203.0.113.1", "::1", "../call.test", "a..test", "bücher.test", "."} {
		if _, err := New(Options{Domain: name, Directory: directory}); err == nil || !strings.Contains(err.Error(), "is not a domain") {
			t.Errorf("%s gave %v", name, err)
		}
	}
	for _, wrong := range []string{"http://127.0.0.1:1/dir", "staging", "https://", "https://["} {
		if _, err := New(Options{Domain: "call.test", Directory: wrong}); err == nil || !strings.Contains(err.Error(), "--acme-directory takes") {
			t.Errorf("%s gave %v", wrong, err)
		}
	}
	if k, err := New(Options{Domain: "1.XN--Bcher-kva.test.", Directory: directory}); err != nil || k.Domain != "1.xn--bcher-kva.test" || k.Certificate() != nil {
		t.Errorf("a good name gave %v, %v", k, err)
	}
}

func TestFailuresAreTriedLessAndLessOften(t *testing.T) {
	limited := &acme.Error{ProblemType: "urn:ietf:params:acme:error:rateLimited", Header: http.Header{"Retry-After": {"36000"}}}
	for _, c := range []struct {
		err     error
		minutes []int
	}{
		{errors.New("no network"), []int{1, 2, 4, 8, 16}},
		{validationErrors{}, []int{30, 60, 120, 240, 240}},
		{limited, []int{600, 600}},
	} {
		var wait time.Duration
		var got []int
		for range c.minutes {
			wait = backOff(wait, c.err)
			got = append(got, int(wait.Minutes()))
		}
		if !slices.Equal(got, c.minutes) {
			t.Errorf("after %T it waits %v minutes, want %v", c.err, got, c.minutes)
		}
	}
}

func TestAuthoritysTextStaysOneShortLine(t *testing.T) {
	got := reason(&acme.Error{Detail: "no\r\n\x1b[2Jname" + strings.Repeat("é", 1000)})
	if !strings.HasPrefix(got, "no [2Jname") || len([]rune(got)) != 300 {
		t.Errorf("the reason is %q", got)
	}
}
