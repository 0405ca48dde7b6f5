package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// programPatience is how long a program may take over anything, on a loaded machine under -race.
const programPatience = time.Minute

// confer returns the path of the program, built with the race detector if the test has it.
func confer(t testing.TB) string {
	t.Helper()
	built := PlainConfer
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		built = racingConfer
	}
	path, err := built()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// PlainConfer returns the path of the program without the race detector, which makes a call several
// times as costly.
var PlainConfer = sync.OnceValues(func() (string, error) { return build("confer", "-race=false") })

var racingConfer = sync.OnceValues(func() (string, error) { return build("confer-race", "-race") })

// build uses the same output path for every package's tests, so that go finds the program up to date.
func build(name, race string) (string, error) {
	path := filepath.Join(Root, "build", "test", name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return "", err
	}
	cmd := exec.Command("flock", path+".lock", "go", "build", race, "-buildvcs=false", "-o", path, "./cmd/confer")
	cmd.Dir = Root
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("cannot build confer: %w\n%s", err, out)
	}
	return path, nil
}

// Program is one run of confer, with stored files of its own. It is killed when the test ends, and a
// data race or a panic in it fails the test.
type Program struct {
	// Cmd may be changed before Start. Output that is sent elsewhere is not seen by Stdout and Stderr.
	Cmd *exec.Cmd
	// Invite and WatchLink are set by AwaitLinks.
	Invite, WatchLink string

	t     testing.TB
	dir   string
	ended chan struct{}
}

// Call starts a host on loopback and waits for its links. See NewProgram for the flags.
func Call(t testing.TB, flags ...string) *Program {
	t.Helper()
	return NewProgram(t, "call", flags...).Start().AwaitLinks()
}

// Join starts a guest. See NewProgram for the flags.
func Join(t testing.TB, link string, flags ...string) *Program {
	t.Helper()
	return NewProgram(t, "join", append([]string{link}, flags...)...).Start()
}

// NewProgram prepares a command. Unless args say otherwise, call, join and publish send the pattern
// at 320x180 and the tone, play nothing, and write statistics, and call takes a free port on loopback.
func NewProgram(t testing.TB, command string, args ...string) *Program {
	t.Helper()
	p := &Program{t: t, dir: t.TempDir(), ended: make(chan struct{})}
	line := []string{command}
	if command == "call" {
		line = append(line, "--listen=127.0.0.1:0")
	}
	if command == "call" || command == "join" {
		line = append(line, "--video-out=none", "--audio-out=none")
	}
	if command == "call" || command == "join" || command == "publish" {
		line = append(line, "--video=pattern", "--size=320x180", "--audio=tone", "--realtime=off", "--stats="+filepath.Join(p.dir, "stats"))
	}
	p.Cmd = exec.Command(confer(t), lastOfEachFlag(append(line, args...))...)
	p.Cmd.Env = append(os.Environ(), "XDG_CONFIG_HOME="+filepath.Join(p.dir, "config"),
		"XDG_STATE_HOME="+filepath.Join(p.dir, "state"), "GORACE=atexit_sleep_ms=0")
	p.Cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	p.Cmd.Stdout, p.Cmd.Stderr = p.create("stdout"), p.create("stderr")
	return p
}

func (p *Program) create(name string) *os.File {
	file, err := os.Create(filepath.Join(p.dir, name))
	if err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { _ = file.Close() }) // only the program writes to it
	return file
}

func (p *Program) read(name string) []byte {
	data, _ := os.ReadFile(filepath.Join(p.dir, name)) // empty until the program has made it
	return data
}

// Start runs the program.
func (p *Program) Start() *Program {
	p.t.Helper()
	p.Cmd.Args = lastOfEachFlag(p.Cmd.Args)
	if err := p.Cmd.Start(); err != nil {
		p.t.Fatal(err)
	}
	go func() {
		_ = p.Cmd.Wait() // the status is in ProcessState
		close(p.ended)
	}()
	p.t.Cleanup(func() {
		p.Kill()
		said := p.Stderr()
		if strings.Contains(said, "DATA RACE") || strings.Contains(said, "panic") || strings.Contains(said, "fatal error:") {
			p.t.Error("confer raced or panicked")
		}
		if p.t.Failed() {
			p.t.Logf("%s said:\n%s\nits last statistics: %.1500s", p.Cmd.Args[1:], said, p.newestStats())
		}
	})
	return p
}

// Stdout returns what the program has written to standard output so far.
func (p *Program) Stdout() string { return string(p.read("stdout")) }

// Stderr returns what the program has written to standard error so far.
func (p *Program) Stderr() string { return string(p.read("stderr")) }

func (p *Program) running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

// Await waits for a condition, and fails the test if the program ends first.
func (p *Program) Await(what string, met func() bool) {
	p.t.Helper()
	for limit := time.Now().Add(programPatience); ; time.Sleep(20 * time.Millisecond) {
		running := p.running()
		switch {
		case met():
			return
		case !running:
			p.t.Fatalf("confer ended (%s) before %s", p.Cmd.ProcessState, what)
		case time.Now().After(limit):
			p.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// AwaitLinks reads Invite and WatchLink from standard output.
func (p *Program) AwaitLinks() *Program {
	p.t.Helper()
	p.Await("the links", func() bool { return strings.Count(p.Stdout(), "\n") >= 2 })
	lines := strings.Split(p.Stdout(), "\n")
	p.Invite, p.WatchLink = lines[0], lines[1]
	return p
}

// AwaitURL returns what a relay prints once it listens.
func (p *Program) AwaitURL() string {
	p.t.Helper()
	p.Await("the relay's URL", func() bool { return strings.HasSuffix(p.Stdout(), "\n") })
	return strings.TrimSpace(p.Stdout())
}

// AwaitNotice waits until standard error holds text.
func (p *Program) AwaitNotice(text string) {
	p.t.Helper()
	p.Await(fmt.Sprintf("the notice %q", text), func() bool { return strings.Contains(p.Stderr(), text) })
}

// Wait returns the exit status once the program ends, or -1 if a signal ended it.
func (p *Program) Wait() int {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(programPatience):
		_ = p.Cmd.Process.Signal(syscall.SIGQUIT) // for its stacks, if it is still there
		<-p.ended
		p.t.Fatal("confer did not end")
	}
	return p.Cmd.ProcessState.ExitCode()
}

// Stop hangs up as Ctrl-C does, and fails the test unless the program ends with status 0.
func (p *Program) Stop() {
	p.t.Helper()
	_ = p.Cmd.Process.Signal(os.Interrupt) // it may have ended already
	if status := p.Wait(); status != 0 {
		p.t.Errorf("confer ended with status %d after a hang-up", status)
	}
}

// Kill ends the program as a crash would.
func (p *Program) Kill() {
	_ = p.Cmd.Process.Kill() // it may have ended already
	<-p.ended
}
