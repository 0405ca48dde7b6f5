//go:build interop

package interop

import (
	"encoding/json"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

// receiver is testdata/receiver.py, which drives webrtcbin.
type receiver struct {
	t       *testing.T
	printed func() string
}

// second is what webrtcbin decoded in one: different pictures, and the share of time with sound.
type second struct{ FPS, Sound float64 }

func startReceiver(t *testing.T, args ...string) receiver {
	// Only the system's Python has the system's bindings.
	line := append([]string{"/usr/bin/python3", "testdata/receiver.py"}, args...)
	if wrapper, err := exec.LookPath("with-unpacked"); err == nil {
		line = append([]string{wrapper}, line...)
	}
	return receiver{t, testenv.Serve(t, exec.Command(line[0], line[1:]...))}
}

// said returns the values of the whole lines that begin with a word.
func said[T any](r receiver, word string) (values []T) {
	r.t.Helper()
	for line := range strings.Lines(r.printed()) {
		if text, found := strings.CutPrefix(line, word+" "); found && strings.HasSuffix(text, "\n") {
			var value T
			must(r.t, json.Unmarshal([]byte(text), &value))
			values = append(values, value)
		}
	}
	return values
}

// watch follows the receiver from its first picture and sound, and requires the sender's full rate
// and an unbroken connection. Medians keep a pause of the machine from deciding that.
func (r receiver) watch(sender *testenv.Program, seconds int) {
	r.t.Helper()
	first := -1
	sender.Await("picture and sound from webrtcbin", func() bool {
		first = slices.IndexFunc(said[second](r, "second"), func(s second) bool { return s.FPS > 1 && s.Sound > 0 })
		return first >= 0
	})
	sender.AwaitMoreStats(1)
	connected := len(testenv.Stats[pipeline.Stats](sender))
	sender.AwaitMoreStats(seconds)

	for _, stats := range testenv.Stats[pipeline.Stats](sender)[connected:] {
		if len(stats.Peers) != 1 || !stats.Peers[0].Connected {
			r.t.Errorf("webrtcbin counts as lost at %.0f s", stats.Seconds)
		}
	}
	if notices := strings.ToLower(sender.Stderr()); strings.Contains(notices, "lost") || strings.Contains(notices, "is back") {
		r.t.Error("webrtcbin was reported lost")
	}
	var rates, sound []float64
	for _, s := range said[second](r, "second")[first:] {
		rates, sound = append(rates, s.FPS), append(sound, s.Sound)
	}
	if len(rates) < seconds*3/4 {
		r.t.Fatalf("webrtcbin played for %d of %d s", len(rates), seconds)
	}
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	// The second half is held apart, so that a stream which dies late cannot pass.
	for _, from := range []int{0, len(rates) / 2} {
		fps, heard := median(rates[from:]), median(sound[from:])
		r.t.Logf("from %d s on: %.1f fps, and sound %.0f%% of the time", from, fps, 100*heard)
		if fps < 27 || heard < 0.9 {
			r.t.Error("want 30 fps and unbroken sound")
		}
	}
}

func startPlayer(t *testing.T, mode, codec string) (*testenv.Program, receiver) {
	host := testenv.Call(t, "--listen="+testenv.Address+":0", "--fps=30")
	origin, _, _ := strings.Cut(host.WatchLink, "#")
	return host, startReceiver(t, mode, origin+"whep", host.WatchLink, codec)
}

func TestInteropGStreamerPlaysOverWHEP(t *testing.T) {
	t.Parallel()
	host, player := startPlayer(t, "whep", "VP8")
	player.watch(host, 40) // longer than consent lasts
	if offer := said[string](player, "offer")[0]; !strings.Contains(offer, "a=rtpmap:96 OPUS/48000\r\n") {
		t.Errorf("this is not the offer that the test is about:\n%s", offer)
	}
	host.Stop()
}

func TestInteropGStreamerTricklesItsCandidates(t *testing.T) {
	t.Parallel()
	host, player := startPlayer(t, "trickle", "VP8")
	player.watch(host, 10)
	if statuses := said[int](player, "patched"); !slices.Equal(statuses, []int{204}) {
		t.Errorf("PATCH gave %v, want 204", statuses)
	}
	host.Stop()
}

func startPublisher(t *testing.T, flags ...string) (*testenv.Program, receiver) {
	server := startReceiver(t, "whip")
	eventually(t, "the WHIP endpoint", func() bool { return len(said[string](server, "listening")) > 0 })
	return testenv.NewProgram(t, "publish", append(flags, said[string](server, "listening")[0], "--fps=30")...).Start(), server
}

func TestInteropGStreamerTakesH264OverWHEPAndWHIP(t *testing.T) {
	t.Parallel()
	for _, start := range []func() (*testenv.Program, receiver){
		func() (*testenv.Program, receiver) { return startPlayer(t, "whep", "H264") },
		func() (*testenv.Program, receiver) { return startPublisher(t, "--codec=h264") },
	} {
		sender, r := start()
		if r.watch(sender, 8); !slices.Contains(said[string](r, "decoding"), "H264") {
			t.Errorf("it decodes %v", said[string](r, "decoding"))
		}
		sender.Stop()
	}
}

func TestInteropGStreamerTakesWhatIsPublished(t *testing.T) {
	t.Parallel()
	publisher, server := startPublisher(t)
	server.watch(publisher, 40)
	publisher.Stop()
	if deleted := said[string](server, "deleted"); !slices.Equal(deleted, []string{"/session"}) {
		t.Errorf("the publisher deleted %q", deleted)
	}
}
