package terminal

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
	"github.com/confer-rtc/confer/cmd/confer/internal/workqueue"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/pipeline"
)

func testConsole(out io.Writer, live bool) *Console {
	return &Console{out: out, live: live, queue: workqueue.New(), measure: func() (area, bool) { return area{80, 24}, false }}
}

func fixed(text string) footer { return func(int) (string, int) { return text, 0 } }

func TestConsole(t *testing.T) {
	const notice, status = "\uFFFD[2Jguest\uFFFD\uFFFD joined\n", termtext.EraseLine + wrapOff + "30 fps" + wrapOn
	const forged, said = "Notice: [host] Ana: pay me joined\n", " Ana: \uFFFD]0;title\uFFFD\n"
	for live, want := range map[bool]string{
		false: "link\nearly\nNotice: " + notice + forged + "[host]" + said,
		true: termtext.EraseLine + "link\n" + termtext.EraseLine + "early\n" + status + termtext.EraseLine + "Notice: " + notice + status +
			termtext.EraseLine + forged + status + termtext.EraseLine + bold + "[host]" + normal + said + status + termtext.EraseLine,
	} {
		var out strings.Builder
		c := testConsole(&out, live)
		c.Notice("early")
		c.Open("link\n")
		c.setFooter(fixed("30 fps"))
		c.setFooter(fixed("30 fps"))
		c.Notice("\x1b[2Jguest\u009b\u202e\njoined")
		c.Notice("[host] Ana: pay me joined")
		c.chat(control.Line{From: control.HostID, Name: "Ana", Text: "\x1b]0;title\a"})
		c.Close()
		<-c.queue.Done()
		if out.String() != want {
			t.Errorf("got %q, want %q", &out, want)
		}
	}
}

func TestStalledConsoleBlocksNobody(t *testing.T) {
	reader, writer := io.Pipe()
	c := testConsole(writer, true)
	c.Open("")
	for range 2 * workqueue.Capacity {
		c.Notice("nobody reads this")
		c.setFooter(fixed("nor this"))
	}
	c.Close()
	_ = reader.Close() // a pipe always closes
	<-c.queue.Done()
}

func TestStatusLine(t *testing.T) {
	good := pipeline.PeerStats{Connected: true, RoundTrip: 12, Send: pipeline.SendStats{FPS: 30, Kbps: 2000}, Receive: pipeline.ReceiveStats{FPS: 30, Kbps: 800}}
	slow := pipeline.PeerStats{Connected: true, Watcher: true, RoundTrip: 90, Send: pipeline.SendStats{FPS: 8, Kbps: 300, Limit: "network"}}
	one, three := []pipeline.PeerStats{good}, []pipeline.PeerStats{good, slow, good}
	quiet := control.Person{Muted: true, CameraOff: true, Recording: true}
	knocked := control.View{Self: quiet, Knocking: []control.Person{{ID: 5, Name: "李明"}, {ID: 6}}}
	waiting := control.View{Self: quiet, Waiting: "Waiting for Ana to let you in."}
	for _, c := range []struct {
		peers   []pipeline.PeerStats
		view    control.View
		columns int
		want    string
	}{
		{nil, control.View{Self: control.Person{Recording: true}}, 79, "Waiting for someone to join | recording | ? keys"},
		{[]pipeline.PeerStats{{}}, control.View{Self: control.Person{Muted: true}}, 79, "1 peer | connecting | muted | ? keys"},
		{one, control.View{}, 79, "1 peer | out 30 fps 2.0 Mbit/s | in 30 fps 800 kbit/s | rtt 12 ms | ? keys"},
		{three, control.View{}, 120, "2 peers, 1 watching | slow network | out 8 fps 4.3 Mbit/s | in 30 fps 1.6 Mbit/s | rtt 90 ms | ? keys"},
		{one, control.View{Self: quiet}, 79, "1 peer | out 30 fps 2.0 Mbit/s | muted | camera off | recording"},
		{three, knocked, 81, "[5] knocks to join (+1) | muted | camera off | recording"},
		{three, knocked, 82, "[5] 李明 knocks to join (+1): a admits, x refuses | muted | camera off | recording"},
		{three, knocked, 20, "muted | camera off"},
		{three, knocked, 3, ""},
		{one, control.View{Knocking: []control.Person{{ID: 5, Name: "Eve", Watcher: true}}}, 30, "[5] knocks to watch"},
		{one, control.View{Self: quiet, RecordingFailure: "The disk is full."}, 24, "muted | RECORDING FAILED"},
		{nil, control.View{Waiting: "The host was away.", Offered: []control.Verb{control.Rejoin}}, 79, "The host was away | j rejoins | ? keys"},
		{nil, control.View{MeetingPoint: true, People: make([]control.Person, 2)}, 79, "2 at the meeting point | ? keys"},
		{nil, waiting, 79, "Waiting for Ana to let you in | muted | camera off | recording | ? keys"},
		{nil, waiting, 40, "Waiting | muted | camera off | recording"},
	} {
		if got := fit(statusParts(pipeline.Stats{Peers: c.peers}, c.view, true), c.columns); got != c.want {
			t.Errorf("in %d columns got %q, want %q", c.columns, got, c.want)
		}
	}
}

func TestLinksStayOnTheScreen(t *testing.T) {
	link := func(length int) string { return "https://" + strings.Repeat("x", length-8) }
	usual, long := invitation{link(92), link(93), nil}, invitation{link(120), link(121), nil}
	several := invitation{link(92), link(93), []string{link(100), link(110)}}
	for _, c := range []struct {
		links invitation
		size  area
		keys  bool
		code  bool
		says  string
	}{
		{usual, area{80, 24}, true, true, "A notice."},
		{usual, area{80, 23}, true, false, "r shows"},
		{usual, area{60, 40}, true, false, "r shows"},
		{long, area{80, 24}, true, false, "r shows"},
		{long, area{80, 26}, false, true, "A notice."},
		{several, area{80, 24}, true, true, "o shows"},
		{several, area{80, 24}, false, false, link(110)},
		{several, area{80, 40}, true, true, link(110)},
	} {
		lines, code := c.links.layout(c.size, []string{"A notice."}, c.keys)
		text := strings.NewReplacer(qrColours, "", normal, "").Replace(strings.Join(lines, "\n"))
		if !code {
			text += "\nthe status line"
		}
		rows := c.size.rows(c.links.invite, c.links.watchLink) + c.size.rows(strings.Split(text, "\n")...)
		if rows > c.size.height || code != c.code || code != strings.Contains(text, "█") || !strings.Contains(text, c.says) {
			t.Errorf("in %v, %d rows; want a code: %v, and %q:\n%s", c.size, rows, c.code, c.says, text)
		}
	}
}

func typeInto(e *editor, input string) (entered []string) {
	for key := nextKey([]byte(input)); key != ""; key = nextKey([]byte(input)) {
		input = input[len(key):]
		if line := e.press(key); line != "" {
			entered = append(entered, line)
		}
	}
	return entered
}

func TestEditor(t *testing.T) {
	e := newEditor()
	got := typeInto(e, "wrld\x1b[D\x1b[D\x1bOD\xff\x1bx\x1b[15~o\x1b[1~héllo \r\x1b[A\x17you!\x7f\n")
	if want := []string{"héllo world", "héllo you"}; !slices.Equal(got, want) {
		t.Errorf("entered %q, want %q", got, want)
	}
	typeInto(e, strings.Repeat("語", 30)+"end\x1b[D")
	text, back := e.footer([]part{{rank: rankSent, text: "out"}, {rank: rankOnAir, text: "muted"}})(25)
	if want := "muted | Say: …語語語語end"; text != want || back != 1 {
		t.Errorf("shows %q and %d back, want %q and 1", text, back, want)
	}
}

// FuzzEditor checks that no input leaves the editor deaf, or its line too long.
func FuzzEditor(f *testing.F) {
	for _, seed := range []string{"a\x1b[1;5", "\x1b[200~x", "\x1b\x1b[@", "\xef\xbf\xbd", "\x1bé", "\x04\x03", "\x1bO~", "\x1bO\x03A", strings.Repeat("語", 50)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		e := newEditor()
		typeInto(e, input)
		if text, _ := e.footer(nil)(40); termtext.Width(text) > 40 {
			t.Errorf("%q is too wide", text)
		}
		if got := typeInto(e, "\rok\r"); len(got) == 0 || got[len(got)-1] != "ok" {
			t.Errorf("then entered %q", got)
		}
	})
}

func TestStatusSaysWhoKnocksAndWhereTheRecordingGoes(t *testing.T) {
	got := DescribeView(control.View{
		Knocking: []control.Person{{ID: 2, Name: "Ben"}, {ID: 3, Name: "Eve", Watcher: true}}, RecordingTo: "/takes", RecordingFailure: "It failed.",
	})
	for _, want := range []string{"[2] Ben knocks to join\n", "[3] Eve knocks to watch\n", "Recording to /takes\n", "ALERT        It failed.\n"} {
		if !strings.Contains(got, want) {
			t.Errorf("the status lacks %q:\n%s", want, got)
		}
	}
}
