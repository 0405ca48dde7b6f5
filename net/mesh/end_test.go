package mesh

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/rtp"
	"go.uber.org/goleak"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/peer"
)

func TestMain(m *testing.M) {
	if plan := os.Getenv(planVariable); plan != "" {
		runPlan(plan)
		return
	}
	testenv.Isolate()
	// Each test begins with its handshakes. Many more at once would outlast a guest's patience on a slow machine.
	testenv.RunAtOnce(12)
	state, err := os.MkdirTemp("", "confer-state")
	if err != nil {
		panic(err)
	}
	_ = os.Setenv("XDG_STATE_HOME", state)
	goleak.VerifyTestMain(m, goleak.Cleanup(func(code int) {
		_ = os.RemoveAll(state)
		os.Exit(code)
	}))
}

// journal is what happened at one end, as lines such as "connected kitchen udp".
type journal struct {
	t     *testing.T
	mu    sync.Mutex
	lines []string
}

func (d *journal) write(line string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.lines = append(d.lines, line)
}

func (d *journal) find(prefix string) []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(d.lines), func(line string) bool { return !strings.HasPrefix(line, prefix) })
}

func (d *journal) count(prefix string) int { return len(d.find(prefix)) }

// await returns the rest of the nth line with the prefix, once it is there.
func (d *journal) await(prefix string, n int) string {
	d.t.Helper()
	if !clockOf(d.t).until(func() bool { return d.count(prefix) >= n }) {
		d.t.Fatalf("no %q number %d in:\n%s", prefix, n, strings.Join(slices.Compact(d.find("")), "\n"))
	}
	return strings.TrimSpace(strings.TrimPrefix(d.find(prefix)[n-1], prefix))
}

// hears waits for a packet from the named member, later than any so far.
func (d *journal) hears(name string) {
	d.t.Helper()
	d.await("rtp "+name, d.count("rtp "+name)+1)
}

func (d *journal) expect(prefix string, n int) {
	d.t.Helper()
	if got := d.find(prefix); len(got) != n {
		d.t.Errorf("want %d of %q, got %q", n, prefix, got)
	}
}

// application stands in for the pipeline: it sends each member RTP that holds its own name.
type application struct {
	name  string
	write func(string)
	// room is how many members it admits, or zero for any number.
	room    int
	senders map[int]func()
	state   atomic.Pointer[State] // nil is the zero state
	view    atomic.Pointer[control.View]
}

func (a *application) own() State { return *cmp.Or(a.state.Load(), &State{}) }

func (a *application) events() Events {
	a.senders = map[int]func(){}
	return Events{
		Admit: func(m Member) error {
			if a.room != 0 && len(a.senders) == a.room {
				return errors.New("no processor time")
			}
			a.senders[m.ID] = func() {}
			a.write(fmt.Sprintf("admit %s id=%d watcher=%t", m.Name, m.ID, m.Watcher))
			return nil
		},
		Connected:   a.connected,
		Changed:     func(m Member) { a.write(fmt.Sprintf("changed %s %+v", m.Name, m.State)) },
		Interrupted: func(m Member) { a.write("interrupted " + m.Name) },
		Resumed:     func(m Member) { a.write("resumed " + m.Name) },
		View:        func(view control.View) { a.view.Store(&view) },
		Left: func(m Member, _ bool) {
			a.senders[m.ID]()
			delete(a.senders, m.ID)
			a.write("left " + m.Name)
		},
		Lapsed: func() { a.write("lapsed") },
		Notice: func(line string) { a.write("notice " + line) },
		Chat:   func(line control.Line) { a.write(fmt.Sprintf("chat %d %s: %s", line.From, line.Name, line.Text)) },
		Shown: func(m Member, size media.Size) {
			a.write(fmt.Sprintf("shown %s %dx%d", m.Name, size.Width, size.Height))
		},
	}
}

// ignored are the events of an end that the test does not watch.
func ignored() Events { return (&application{write: func(string) {}}).events() }

func (a *application) connected(m Member, conn *peer.Conn) {
	a.senders[m.ID]()
	a.write(fmt.Sprintf("connected %s %s", m.Name, conn.Route()))
	conn.Receive(func(data []byte, isRTCP bool, _ time.Time) {
		var packet rtp.Packet
		if !isRTCP && packet.Unmarshal(data) == nil && string(packet.Payload) == m.Name {
			a.write("rtp " + m.Name)
		}
	})
	ctx, cancel := context.WithCancel(context.Background())
	var sending sync.WaitGroup
	a.senders[m.ID] = func() { cancel(); sending.Wait() }
	sending.Go(func() {
		video := conn.Parameters().Video[0]
		header := rtp.Header{Version: 2, SSRC: video.SSRC, PayloadType: video.First().PayloadType}
		for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
			header.SequenceNumber++
			_ = conn.WriteRTP(&header, []byte(a.name)) // a watcher tries too
		}
	})
}

// end is a member in this process.
type end struct {
	*Mesh
	*journal
	app *application
}

func (e end) View() control.View { return *e.app.view.Load() }

func (e end) SetState(state State) {
	e.app.state.Store(&state)
	e.StateChanged()
}

func startHost(t *testing.T, o HostOptions, room int) end {
	t.Helper()
	if o.Listen == "" && o.Via == "" {
		o.Listen = "127.0.0.1:0"
	}
	o.Name, o.Clock = "host", clockOf(t).now
	d := &journal{t: t}
	a := &application{name: o.Name, write: d.write, room: room}
	o.State = a.own
	m, err := Host(t.Context(), o, a.events())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(m.Close)
	return end{m, d, a}
}

func tryJoin(t *testing.T, link, name string) (end, error) {
	return joinWith(t, link, Options{Name: name})
}

func joinWith(t *testing.T, link string, o Options) (end, error) {
	d := &journal{t: t}
	if o.Clock == nil {
		o.Clock = clockOf(t).now
	}
	a := &application{name: o.Name, write: d.write}
	o.State = a.own
	m, err := Join(t.Context(), link, o, a.events())
	if err == nil {
		t.Cleanup(m.Close)
	}
	return end{m, d, a}, err
}

func join(t *testing.T, link, name string) end {
	t.Helper()
	e, err := tryJoin(t, link, name)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

// shut also waits for the port, which Close does only briefly.
func (e end) shut() {
	e.Close()
	<-e.released
}

func (e end) ends() error {
	e.t.Helper()
	if !clockOf(e.t).until(func() bool { return e.ctx.Err() != nil }) {
		e.t.Fatal("the call did not end")
	}
	<-e.Done()
	return e.Err()
}

func (e end) do(verb control.Verb, argument string) {
	e.t.Helper()
	if err := e.Do(control.Command{Verb: verb, Argument: argument}); err != nil {
		e.t.Fatalf("%s %s: %v", verb, argument, err)
	}
}

func (e end) refuses(verb control.Verb, argument, cause string) {
	e.t.Helper()
	if err := e.Do(control.Command{Verb: verb, Argument: argument}); err == nil || !strings.Contains(err.Error(), cause) {
		e.t.Errorf("%s %.20s: got %v, want %q", verb, argument, err, cause)
	}
}
