package microphone

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func listen(t *testing.T, name string, notice func(string)) *Running[media.AudioBlock] {
	t.Helper()
	audio, err := Open(name, source.AudioOptions{Notice: notice})
	Must(t, err)
	return Start(t, audio)
}

// hum plays 500 Hz in the room until the test or the server ends.
func hum(t *testing.T, server *testenv.Pulse) {
	player := server.Command("pacat", "--latency-msec=200", "--format=s16le", "--rate=8000", "--channels=1",
		Save(t, Shell(t, "sox -n -r 8000 -t s16 - synth 100 sine 500 vol 0.3")))
	Must(t, player.Start())
	t.Cleanup(func() { _ = player.Process.Kill(); _ = player.Wait() })
}

func TestMicrophone(t *testing.T) {
	server := testenv.StartPulse(t)
	hum(t, server)
	for _, name := range []string{"", testenv.Room + ".monitor", "microphone"} {
		audio, err := Open(name, source.AudioOptions{Notice: NoNotice(t)})
		Must(t, err)
		if !audio.Microphone() {
			t.Errorf("%s is not a microphone", name)
		}
		Hears(t, Start(t, audio), 500)
	}
	_, err := Open("kitchen", source.AudioOptions{Notice: NoNotice(t)})
	WantError(t, err, "kitchen", "neither a file nor a microphone", "confer devices")
}

func TestMicrophoneVanishesAndReturns(t *testing.T) {
	server := testenv.StartPulse(t)
	var ofNamed, ofDefault testenv.Log[string]
	named, usual := listen(t, testenv.Microphone, ofNamed.Add), listen(t, "", ofDefault.Add)
	named.First(t, 1)
	usual.First(t, 1)
	// First the one source goes, and then the whole server.
	Must(t, server.Command("pactl", "unload-module", "module-remap-source").Run())
	ofNamed.First(t, 1)
	server.Stop()
	ofDefault.First(t, 1)
	Must(t, server.Start())
	hum(t, server)
	for r, notices := range map[*Running[media.AudioBlock]]*testenv.Log[string]{named: &ofNamed, usual: &ofDefault} {
		Hears(t, r, 500)
		if got := notices.First(t, 2); !strings.Contains(got[0], "unplugged") || !strings.HasSuffix(got[1], "microphone is back") {
			t.Errorf("notices: %q", got)
		}
	}
}

func TestNoSoundSystemGivesOneLine(t *testing.T) {
	testenv.StartPulse(t).Stop()
	stderr, err := os.Create(t.TempDir() + "/stderr")
	Must(t, err)
	saved, err := unix.Dup(2)
	Must(t, err)
	Must(t, unix.Dup3(int(stderr.Fd()), 2, 0))
	var notices testenv.Log[string]
	audio, err := Open("", source.AudioOptions{Notice: notices.Add})
	Must(t, unix.Dup3(saved, 2, 0))
	Must(t, unix.Close(saved))
	Must(t, stderr.Close())
	Must(t, err)
	printed, err := os.ReadFile(stderr.Name())
	Must(t, err)
	if got := notices.All(); len(got) != 1 || !strings.Contains(got[0], "muted") || len(printed) > 0 {
		t.Errorf("got a %T, notices %q and %q on standard error", audio, got, printed)
	}
}

func TestTheDefaultMicrophoneIsFollowedAndIsNeverAMonitor(t *testing.T) {
	for name, startServer := range soundServers {
		t.Run(name, func(t *testing.T) { followDefault(t, startServer(t)) })
	}
}

func followDefault(t *testing.T, server *testenv.Pulse) {
	_ = server.Command("pactl", "unload-module", "module-remap-source").Run() // PipeWire has none
	hum(t, server)
	var absences testenv.Log[bool]
	audio, err := Open("", source.AudioOptions{Notice: func(string) {}, Absent: absences.Add})
	Must(t, err)
	r := Start(t, audio)
	// plugIn adds a microphone with a pitch of its own, whose second channel is wired the wrong way round.
	plugIn := func(name string, hertz int) (module string) {
		server.Do(t, "pactl", "load-module", "module-null-sink", "sink_name="+name+"air", "channels=2")
		server.Do(t, "pactl", "set-default-sink", testenv.Room)
		player := server.Command("pacat", "-d", name+"air", "--latency-msec=200", "--format=s16le", "--rate=8000", "--channels=2",
			Save(t, Shell(t, fmt.Sprintf("sox -D -n -r 8000 -t s16 - synth 100 sine %d vol 0.3 remix 1 1v-1", hertz))))
		Must(t, player.Start())
		t.Cleanup(func() { _ = player.Process.Kill(); _ = player.Wait() })
		return server.Do(t, "pactl", "load-module", "module-remap-source", "source_name="+name, "master="+name+"air.monitor", "channels=2")
	}
	first := plugIn("desk", 700)
	Hears(t, r, 700)
	second := plugIn("headset", 900)
	testenv.Eventually(t, "the headset", func() bool { return server.Command("pactl", "set-default-source", "headset").Run() == nil })
	Hears(t, r, 900)
	server.Do(t, "pactl", "unload-module", second)
	Hears(t, r, 700)
	absent := func() bool { all := absences.All(); return all[len(all)-1] }
	testenv.Eventually(t, "word that there is a microphone", func() bool { return !absent() })
	server.Do(t, "pactl", "unload-module", first)
	testenv.Eventually(t, "word that there is none", absent)
	if !absences.All()[0] {
		t.Error("there was a microphone at first")
	}
	time.Sleep(3 * source.RetryInterval)
	for blocks := range slices.Chunk(r.All(), 5) {
		if Purity(Joined(blocks), 500) > 0.3 {
			t.Fatal("what the loudspeaker plays was taken")
		}
	}
	_, err = Open(testenv.Room+".monitor", source.AudioOptions{Channels: []int{2}})
	WantError(t, err, "no channel 2")
}
