package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/testenv"
)

// pane is a shell with job control, in a terminal emulator of 80x24.
type pane struct {
	t      *testing.T
	socket string
	env    []string
}

// startPane gives the shell the environment of p, whose command line "confer" runs.
func startPane(t *testing.T, p *testenv.Program) *pane {
	dir := must(os.MkdirTemp("", "pane")) // short enough for a socket
	s := &pane{t, filepath.Join(dir, "tmux"), append(p.Cmd.Environ(), "PS1=$ ", "HISTFILE=/dev/null", "LC_ALL=C.UTF-8", "DISPLAY=", "WAYLAND_DISPLAY=", "PATH="+dir+":"+os.Getenv("PATH"))}
	script := "#!/bin/sh\nexec '" + strings.Join(p.Cmd.Args, "' '") + "' \"$@\"\n"
	check(os.WriteFile(filepath.Join(dir, "confer"), []byte(script), 0o700))
	// Without readline, which would mend the terminal's modes.
	s.tmux("start-server", ";", "set", "-g", "status", "off", ";", "set", "-g", "set-clipboard", "on", ";",
		"new-session", "-d", "-x", "80", "-y", "24", "bash", "--norc", "--noediting")
	t.Cleanup(func() {
		s.tmux("kill-server")
		check(os.RemoveAll(dir))
	})
	s.shows(`^\$\s*$`)
	return s
}

func (s *pane) tmux(args ...string) string {
	s.t.Helper()
	command := exec.Command("tmux", append([]string{"-u", "-f", "/dev/null", "-S", s.socket}, args...)...)
	command.Env = s.env
	out, err := command.CombinedOutput()
	if err != nil {
		s.t.Fatalf("tmux %s: %v: %s", args, err, out)
	}
	return string(out)
}

// press takes text, or keys as tmux names them.
func (s *pane) press(keys ...string) { s.tmux(append([]string{"send-keys"}, keys...)...) }

// shows waits until the screen matches, with wrapped rows joined, and returns the match and its groups.
func (s *pane) shows(pattern string) []string {
	s.t.Helper()
	wanted := regexp.MustCompile(pattern)
	for limit := time.Now().Add(time.Minute); ; time.Sleep(30 * time.Millisecond) {
		screen := s.tmux("capture-pane", "-p", "-J")
		if match := wanted.FindStringSubmatch(screen); match != nil {
			return match
		}
		if time.Now().After(limit) {
			s.t.Fatalf("the screen never matched %s:\n%s", pattern, screen)
		}
	}
}

// ends waits until the last row in use ends with the pattern.
func (s *pane) ends(pattern string) {
	s.t.Helper()
	s.shows(pattern + `\s*$`)
}

// modes are the terminal's, as stty saves them.
func (s *pane) modes() string {
	tty := strings.TrimSpace(s.tmux("display-message", "-p", "#{pane_tty}"))
	return string(must(exec.Command("stty", "-g", "-F", tty).Output()))
}

func (s *pane) wantModes(want, when string) {
	s.t.Helper()
	if got := s.modes(); got != want {
		s.t.Errorf("%s the terminal has the modes %s, want %s", when, got, want)
	}
}
