package ctl

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/control"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// parrot is a call that can only chat.
type parrot struct {
	mu   sync.Mutex
	chat []control.Line
}

func (p *parrot) Do(command control.Command) error {
	if command.Verb != control.Say {
		return errors.New("it can only chat")
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.chat = append(p.chat, control.Line{Serial: len(p.chat) + 1, Text: command.Argument})
	return nil
}

func (p *parrot) View() control.View {
	p.mu.Lock()
	defer p.mu.Unlock()
	return control.View{Chat: p.chat}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// useRuntime returns the folder for sockets, whose path is longer than a socket's address can be.
func useRuntime(t *testing.T) string {
	runtime := filepath.Join(t.TempDir(), strings.Repeat("deep", 30))
	check(t, os.Mkdir(runtime, 0o700))
	t.Setenv("XDG_RUNTIME_DIR", runtime)
	return filepath.Join(runtime, "confer")
}

func TestCommandsAndChat(t *testing.T) {
	useRuntime(t)
	server, err := Listen(&parrot{}, nil)
	check(t, err)
	calls, err := Find()
	if err != nil || len(calls) != 1 || calls[0].PID != os.Getpid() {
		t.Fatalf("found %v, %v", calls, err)
	}
	say := func(text string) error {
		return calls[0].Do(t.Context(), control.Command{Verb: control.Say, Argument: text})
	}
	if err := calls[0].Do(t.Context(), control.Command{Verb: control.Mute}); err == nil || err.Error() != "it can only chat" {
		t.Errorf("a refusal came as %v", err)
	}
	if err := say(strings.Repeat("x", maxCommandBytes)); err == nil || !strings.Contains(err.Error(), "at most") {
		t.Errorf("a huge command gave %v", err)
	}
	check(t, say("first"))
	var heard []string
	check(t, calls[0].Follow(t.Context(), func(line control.Line) error {
		if heard = append(heard, line.Text); len(heard) == 1 {
			check(t, say("last"))
			server.Close()
		}
		return nil
	}))
	if !slices.Equal(heard, []string{"first", "last"}) {
		t.Errorf("heard %q", heard)
	}
	if err := say("late"); !errors.Is(err, ErrGone) {
		t.Errorf("after the end: %v", err)
	}
}

func TestOnlyStaleSocketsAreCleared(t *testing.T) {
	const crashed, unseen = 1 << 29, 1 << 30 // above any process id
	path := useRuntime(t)
	check(t, os.Mkdir(path, 0o700))
	dir, err := openFolder(path)
	check(t, err)
	defer dir.close()
	for _, pid := range []int{crashed, os.Getpid(), unseen} {
		listener, err := net.ListenUnix("unix", address(dir.socket(pid)))
		check(t, err)
		listener.SetUnlinkOnClose(false)
		if pid == unseen {
			defer func() { check(t, listener.Close()) }()
		} else {
			check(t, listener.Close())
		}
	}
	server, err := Listen(&parrot{}, nil)
	check(t, err)
	defer server.Close()
	if got := dir.processes(); !slices.Equal(got, []int{os.Getpid(), unseen}) {
		t.Errorf("the sockets are those of %v", got)
	}
}

func TestALinkIsNoFolder(t *testing.T) {
	check(t, os.Symlink(t.TempDir(), useRuntime(t)))
	if _, err := Listen(&parrot{}, nil); err == nil {
		t.Error("listened behind a symbolic link")
	}
}

func TestAServiceListensInItsRuntimeFolder(t *testing.T) {
	runtime := t.TempDir()
	t.Setenv("XDG_RUNTIME_DIR", "")
	t.Setenv("RUNTIME_DIRECTORY", runtime)
	if got := ownFolder(); got != runtime+"/confer" {
		t.Errorf("listens in %s", got)
	}
	unit, err := os.ReadFile("../../../../.ci/package/confer-camera.service")
	check(t, err)
	if want := "\nRuntimeDirectory=" + filepath.Base(filepath.Dir(serviceFolder)) + "\n"; !strings.Contains(string(unit), want) {
		t.Errorf("the unit lacks %q, where root looks", want)
	}
}
