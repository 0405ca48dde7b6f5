package panel

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestMain(m *testing.M) {
	testenv.Isolate()
	os.Exit(m.Run())
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// check is for steps that only prepare a test.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

// stage is a call that shows what the test sets, and keeps its commands. It refuses to say "spam".
type stage struct {
	mu    sync.Mutex
	view  control.View
	given []control.Command
}

func (s *stage) Do(command control.Command) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if command.Argument == "spam" {
		return errors.New("too many <b>messages</b>: wait a second")
	}
	s.given = append(s.given, command)
	return nil
}

func (s *stage) View() control.View {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.view
}

func (s *stage) set(view control.View) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.view = view
}

func (s *stage) commands() []control.Command {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.given)
}

func newPage(t *testing.T) (*Page, *stage) {
	call := &stage{}
	page := New(call, Lists{
		control.UseCamera: func() ([]media.Device, error) {
			return []media.Device{{Name: "/dev/video0", Description: "Built-in camera"}, {Name: "/dev/video2", Description: "<i>USB</i> camera"}}, nil
		},
		control.UseMicrophone: func() ([]media.Device, error) { return nil, errors.New("there is no sound server") },
	})
	t.Cleanup(page.Close)
	return page, call
}

// send returns the status and body of a request with headers in pairs.
func send(method, url, body string, headers ...string) (int, string) {
	request := must(http.NewRequest(method, url, strings.NewReader(body)))
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	request.Host, request.Close = request.Header.Get("Host"), true
	response := must(http.DefaultClient.Do(request))
	defer func() { check(response.Body.Close()) }()
	return response.StatusCode, string(must(io.ReadAll(response.Body)))
}

func trade(address string) (status int, origin, key string) {
	origin, ticket, _ := strings.Cut(address, "/#")
	status, body := send("POST", origin+"/enter", "", "Origin", origin, "Authorization", "Bearer "+ticket)
	if status == http.StatusOK {
		check(json.Unmarshal([]byte(body), &key))
	}
	return status, origin, "Bearer " + key
}

func TestOnlyThePageGivesCommands(t *testing.T) {
	page, call := newPage(t)
	if page.server != nil {
		t.Error("it listens unasked")
	}
	address := must(page.Address())
	_, origin, key := trade(address)
	for _, spent := range []string{address, must(page.issue(false, time.Now().Add(-ticketLifetime))), origin + "/#"} {
		if status, _, _ := trade(spent); status != http.StatusUnauthorized {
			t.Errorf("%s gave %d", spent, status)
		}
	}
	const mute = `{"verb":"mute"}`
	for _, c := range []struct {
		method, path, body string
		headers            []string
		want               int
	}{
		{"GET", "/view", "", nil, http.StatusUnauthorized},
		{"GET", "/devices", "", nil, http.StatusUnauthorized},
		{"POST", "/do", mute, []string{"Origin", origin}, http.StatusUnauthorized},
		{"POST", "/do", mute, []string{"Authorization", key}, http.StatusForbidden},
		{"POST", "/do", mute, []string{"Authorization", key, "Origin", "http://127.0.0.1:1"}, http.StatusForbidden},
		{"GET", "/view", "", []string{"Authorization", key, "Host", "rebound.example"}, http.StatusForbidden},
		{"GET", "/do", mute, []string{"Authorization", key}, http.StatusMethodNotAllowed},
		{"POST", "/do", strings.Repeat(" ", maxBytes) + mute, []string{"Authorization", key, "Origin", origin}, http.StatusBadRequest},
		{"POST", "/do", mute, []string{"Authorization", key, "Origin", origin}, http.StatusOK},
	} {
		if status, body := send(c.method, origin+c.path, c.body, c.headers...); status != c.want {
			t.Errorf("%s %s with %q gave %d %q, want %d", c.method, c.path, c.headers, status, body, c.want)
		}
	}
	if got := call.commands(); !slices.Equal(got, []control.Command{{Verb: control.Mute}}) {
		t.Errorf("the call got %v", got)
	}
}

func TestATicketOnACommandLineIsThisUsersAlone(t *testing.T) {
	dir := t.TempDir()
	check(os.WriteFile(filepath.Join(dir, "xdg-open"), []byte("#!/bin/sh\nprintf %s \"$1$CONFER_LINK\" >\"$0.given\"\n"), 0o700))
	t.Setenv("PATH", dir)
	t.Setenv("DISPLAY", ":none")
	t.Setenv("CONFER_LINK", "secret")
	page, _ := newPage(t)
	check(page.Open())
	address := string(await(t, "xdg-open", func() ([]byte, bool) {
		given, _ := os.ReadFile(filepath.Join(dir, "xdg-open.given"))
		return given, len(given) > 0
	}))
	if _, ticket, _ := strings.Cut(address, "#"); page.redeem(ticket, func() bool { return false }, time.Now()) {
		t.Error("another user got in")
	}
	if status, _, _ := trade(address); status != http.StatusOK {
		t.Errorf("%s gave its own user %d", address, status)
	}
	t.Setenv("PATH", "")
	if err := page.Open(); err == nil || !strings.Contains(err.Error(), "confer ctl page") {
		t.Errorf("without xdg-open: %v", err)
	}
}

func await[T any](t *testing.T, what string, try func() (T, bool)) T {
	t.Helper()
	for limit := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		value, done := try()
		if done {
			return value
		}
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting for %s, at %v", what, value)
		}
	}
}
