package mesh

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/relay"
)

const (
	planVariable = "CONFER_TEST_PLAN"
	relayToken   = "a token for tests"
)

// plan tells a copy of the test binary to be a relay, a guest if it has a link, or else a host.
type plan struct {
	Relay                           bool
	Name, Link, Listen, Public, Via string
	STUN, TURN                      []string
	// Room is the application's.
	Room int
	// Lasting names the host's room, where newcomers must knock and are then admitted.
	Lasting string
	// PlainTURN, if set, is the address at which to be an ordinary TURN server.
	PlainTURN string
}

// runPlan writes its journal to standard output, and runs until standard input closes.
func runPlan(text string) {
	var p plan
	if err := json.Unmarshal([]byte(text), &p); err != nil {
		panic(err)
	}
	write := func(line string) { fmt.Println(line) }
	if err := p.start(write); err != nil {
		write("failed " + err.Error())
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
}

func (p plan) start(write func(string)) error {
	if p.PlainTURN != "" {
		err := servePlainTURN(p.PlainTURN)
		if err == nil {
			write("serving")
		}
		return err
	}
	if p.Relay {
		r, err := relay.Start(relay.Options{Token: relayToken})
		if err == nil {
			write("link " + r.URL())
		}
		return err
	}
	options := Options{Name: p.Name, PublicAddress: p.Public, STUN: p.STUN, TURN: p.TURN}
	a := &application{name: p.Name, write: write, room: p.Room}
	events := a.events()
	var m *Mesh
	var err error
	if p.Link != "" {
		m, err = Join(context.Background(), p.Link, options, events)
	} else {
		o := HostOptions{Options: options, Listen: p.Listen, Via: p.Via, ViaToken: relayToken, Room: p.Lasting}
		if p.Lasting != "" {
			o.Door = control.Knock
		}
		m, err = Host(context.Background(), o, events)
	}
	if err != nil {
		return err
	}
	for _, link := range m.invites {
		write("link " + link)
	}
	go func() {
		for ; p.Lasting != ""; time.Sleep(10 * time.Millisecond) {
			for _, person := range a.view.Load().Knocking {
				_ = m.Do(control.Command{Verb: control.Admit, Argument: fmt.Sprint(person.ID)}) // they may have gone
			}
		}
		<-m.Done()
		write(fmt.Sprint("done ", m.Err()))
	}()
	return nil
}

// process is an end in another process, which can be on another host and can crash.
type process struct {
	*journal
	kill func()
}

// spawn runs the plan on a host, or here if that is nil.
func spawn(t *testing.T, on *testenv.Host, p plan) process {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	command := exec.Command(self)
	if on != nil {
		command = on.Command(self)
	}
	text, _ := json.Marshal(p)
	command.Env = append(os.Environ(), planVariable+"="+string(text), "GORACE=halt_on_error=1")
	command.Stderr = os.Stderr
	_, _ = command.StdinPipe()
	output, _ := command.StdoutPipe()
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	d := &journal{t: t}
	var reading sync.WaitGroup
	reading.Go(func() {
		for lines := bufio.NewScanner(output); lines.Scan(); {
			d.write(lines.Text())
		}
	})
	kill := sync.OnceFunc(func() {
		_ = command.Process.Kill()
		reading.Wait()
		if err := command.Wait(); command.ProcessState.Exited() {
			t.Errorf("%s ended by itself: %v", p.Name, err)
		}
	})
	t.Cleanup(kill)
	return process{d, kill}
}

func (p process) link() string {
	p.t.Helper()
	return p.await("link", 1)
}

// talk waits for fresh media both ways between ends named host and guest.
func talk(host, guest *journal) {
	host.t.Helper()
	host.hears("guest")
	guest.hears("host")
}
