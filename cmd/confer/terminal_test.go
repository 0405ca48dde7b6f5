package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
	"github.com/confer-rtc/confer/internal/testenv"
)

// startOnTerminal makes a pseudo-terminal p's controlling terminal, and returns its keyboard and all
// that has been written to it. That is complete once closed is.
func startOnTerminal(t *testing.T, p *testenv.Program) (keyboard io.Writer, screen func() string, closed <-chan struct{}) {
	master := must(os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0))
	check(unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number := must(unix.IoctlGetUint32(int(master.Fd()), unix.TIOCGPTN))
	terminal := must(os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0))
	p.Cmd.Stdin, p.Cmd.Stdout, p.Cmd.Stderr = terminal, terminal, terminal
	p.Cmd.SysProcAttr.Setsid, p.Cmd.SysProcAttr.Setctty = true, true
	p.Cmd.Env = append(p.Cmd.Env, "TERM=xterm")

	log, copied := must(os.Create(filepath.Join(t.TempDir(), "screen"))), make(chan struct{})
	screen = func() string { return string(must(os.ReadFile(log.Name()))) }
	go func() {
		_, _ = io.Copy(log, master) // fails once the program has ended
		close(copied)
	}()
	t.Cleanup(func() {
		<-copied
		check(master.Close())
		check(log.Close())
		if t.Failed() {
			t.Logf("the terminal got %q", screen())
		}
	})
	defer func() { check(terminal.Close()) }()
	p.Start()
	return master, screen, copied
}

func TestTerminal(t *testing.T) {
	t.Parallel()
	host := testenv.NewProgram(t, "call")
	keyboard, screen, closed := startOnTerminal(t, host)
	shows := func(pattern string) {
		t.Helper()
		wanted := regexp.MustCompile(pattern)
		host.Await(pattern, func() bool { return wanted.MatchString(screen()) })
	}
	shows(`(?s)^http\S+\r\nhttp\S+\r\n.*the invite.*█.*Waiting for someone to join`)
	invite, _, _ := strings.Cut(screen(), "\r\n")
	testenv.Join(t, invite, "--name", "kitchen")
	shows(regexp.QuoteMeta(termtext.EraseLine) + `kitchen[^\r]*joined[^\r]*\r\n`)
	shows(`1 peer \|[^\r]* out [1-9]\d* fps [\d.]+ .bit/s \| in [1-9]\d* fps [\d.]+ .bit/s \| rtt \d+ ms`)

	must(io.WriteString(keyboard, "\x03"))
	if status := host.Wait(); status != 0 {
		t.Errorf("exit status %d after Ctrl-C", status)
	}
	<-closed
	if !strings.HasSuffix(screen(), termtext.EraseLine) {
		t.Error("the status line was left on the terminal")
	}
}

func TestMediaIsKeptOffTheTerminal(t *testing.T) {
	t.Parallel()
	host := testenv.NewProgram(t, "call", "--video-out", "-")
	startOnTerminal(t, host)
	if status := host.Wait(); status != exitUsage {
		t.Errorf("exit status %d, want %d", status, exitUsage)
	}
}
