package main

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

func awaitPictures(p *testenv.Program, path string) {
	p.Await("pictures in "+path, func() bool { return fileSize(path) > clipFrames*frameBytes })
}

// The host listens off loopback, so this call also goes through HTTPS.
func TestFilesCrossBothWays(t *testing.T) {
	t.Parallel()
	fromHost, fromGuest := makeFootage(t, "testsrc2=", 400), makeFootage(t, "smptebars=", 1300)
	atHost, atGuest := filepath.Join(t.TempDir(), "out"), filepath.Join(t.TempDir(), "out")
	flags := func(in footage, out string) []string {
		return []string{"--video", in.video, "--audio", in.audio, "--video-out", out + ".y4m", "--video-out-size", clipSize, "--audio-out", out + ".wav"}
	}
	host := testenv.Call(t, append(flags(fromHost, atHost), "--listen", testenv.Address+":0")...)
	if !strings.HasPrefix(host.Invite, "https://"+testenv.Address+":") {
		t.Errorf("the invite is %s", host.Invite)
	}
	guest := testenv.Join(t, " <"+host.Invite+">. ", flags(fromGuest, atGuest)...)
	awaitPictures(host, atHost+".y4m")
	awaitPictures(guest, atGuest+".y4m")
	host.Await("the guest's sound", fromGuest.awaitedIn(atHost+".wav"))
	guest.Await("the host's sound", fromHost.awaitedIn(atGuest+".wav"))

	host.Stop()
	if status := guest.Wait(); status != 0 {
		t.Errorf("the guest ended with status %d when the host hung up", status)
	}
	fromGuest.wantPictures(t, must(os.ReadFile(atHost+".y4m")))
	fromHost.wantPictures(t, must(os.ReadFile(atGuest+".y4m")))
	fromGuest.wantSound(t, atHost+".wav")
	fromHost.wantSound(t, atGuest+".wav")
	if said := host.Stderr() + guest.Stderr(); strings.ContainsAny(said, "\x1b\r") || guest.Stdout() != "" || strings.Count(host.Stdout(), "\n") != 2 {
		t.Errorf("piped output is not plain: %q", said+host.Stdout()+guest.Stdout())
	}
}

// feed plays a file at its own pace, again and again, until the test ends or stop is called.
func feed(t *testing.T, from, format, to string, stdout *os.File) (stop func()) {
	command := exec.Command("ffmpeg", "-v", "error", "-nostdin", "-re", "-stream_loop", "-1", "-i", from, "-flush_packets", "1", "-f", format, "-y", to)
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if stdout != nil {
		command.Stdout = stdout
		defer func() { check(stdout.Close()) }()
	}
	check(command.Start())
	stop = func() {
		_ = command.Process.Kill() // it may have ended already
		_ = command.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func pipe(t *testing.T) (reader, writer *os.File) {
	reader, writer, err := os.Pipe()
	check(err)
	t.Cleanup(func() { _, _ = reader.Close(), writer.Close() }) // either may be closed already
	return reader, writer
}

func TestPipesAndStandardStreams(t *testing.T) {
	t.Parallel()
	fromHost, fromGuest := makeFootage(t, "testsrc2=", 400), makeFootage(t, "smptebars=", 1300)
	camera, microphone, screen := fifo(t, "camera"), fifo(t, "microphone"), fifo(t, "screen.y4m")

	// None of the host's pipes has another end yet, and its picture takes standard output.
	host := testenv.NewProgram(t, "call", "--video", camera, "--audio", microphone, "--stats", fifo(t, "stats"),
		"--video-out", "-", "--video-out-size", clipSize).Start()
	host.Await("the links", func() bool { return strings.Count(host.Stderr(), "\n") >= 2 })
	invite, _, _ := strings.Cut(host.Stderr(), "\n")

	guest := testenv.NewProgram(t, "join", invite, "--video", "-", "--audio-out", "-", "--video-out", screen, "--video-out-size", clipSize)
	stdin, toStdin := pipe(t)
	guest.Cmd.Stdin = stdin
	guest.Start()
	feed(t, fromGuest.video, "yuv4mpegpipe", "-", toStdin)
	stopCamera := feed(t, fromHost.video, "yuv4mpegpipe", camera, nil)
	feed(t, fromHost.audio, "wav", microphone, nil)

	awaitPeers(guest, 1)
	viewer := must(os.Open(screen))
	reader := bufio.NewReader(viewer)
	shown := must(reader.ReadBytes('\n'))
	shown = append(shown, must(io.ReadAll(io.LimitReader(reader, clipFrames*int64(len("FRAME\n")+frameBytes))))...)
	fromHost.wantPictures(t, shown)

	// An output and an input close. The host's sound and the guest's picture go on.
	check(viewer.Close())
	stopCamera()
	testenv.AwaitStats(guest, "the end of the host's picture", func(stats pipeline.Stats) bool {
		return len(stats.Peers) == 1 && stats.Peers[0].Receive.FPS == 0
	})
	heard, seen := len(guest.Stdout())&^1, len(host.Stdout())
	guest.Await("more sound", slowly(func() bool { return fromHost.notesHeard([]byte(guest.Stdout()[heard:])) >= notes }))
	host.Await("more pictures", slowly(func() bool { return len(host.Stdout()) > seen+clipFrames/2*frameBytes }))

	guest.Stop()
	host.Stop()
	fromGuest.wantPictures(t, []byte(host.Stdout()))
}

func TestHostOutlivesItsGuestsAndItsReaders(t *testing.T) {
	t.Parallel()
	host := testenv.NewProgram(t, "call", "--stats", "/dev/full")
	links, toLinks := pipe(t)
	host.Cmd.Stdout = toLinks
	host.Start()
	check(toLinks.Close())
	invite := must(bufio.NewReader(links).ReadString('\n'))
	check(links.Close())

	first := testenv.Join(t, invite, "--name", "kitchen\x1b[2J")
	host.AwaitNotice("joined")
	first.Stop()
	host.AwaitNotice(" left.")
	if status := testenv.Join(t, invite, "--duration", "100ms").Wait(); status != 0 {
		t.Errorf("exit status %d after --duration", status)
	}
	host.AwaitNotice("The statistics have stopped")

	// This guest's standard output has no reader.
	second := testenv.NewProgram(t, "join", invite, "--video-out", "-")
	unread, toUnread := pipe(t)
	check(unread.Close())
	second.Cmd.Stdout = toUnread
	awaitPeers(second.Start(), 1)

	check(host.Cmd.Process.Signal(syscall.SIGTERM))
	if host.Wait() != 0 || second.Wait() != 0 {
		t.Errorf("exit statuses %d and %d after SIGTERM to the host", host.Wait(), second.Wait())
	}
	if said := host.Stderr(); !strings.Contains(said, "kitchen") || strings.Contains(said, "\x1b") {
		t.Errorf("the host should name the guest, as text: %q", said)
	}
}

func TestEveryoneInAGroupSeesEveryoneElse(t *testing.T) {
	t.Parallel()
	small := []string{"--size", clipSize, "--fps", "10"}
	host := testenv.Call(t, small...)
	members := []*testenv.Program{host, testenv.Join(t, host.Invite, small...), testenv.Join(t, host.Invite, small...)}
	awaitEveryPair := func() {
		for _, member := range members {
			awaitPeers(member, len(members)-1)
		}
	}
	awaitEveryPair()
	members = append(members, testenv.Join(t, host.Invite, small...))
	awaitEveryPair()

	members[3].Stop()
	members = members[:3]
	awaitEveryPair()
	host.Stop()
	for _, member := range members {
		if status := member.Wait(); status != 0 {
			t.Errorf("exit status %d after the host hung up", status)
		}
	}
}

func TestWatcherSendsNothing(t *testing.T) {
	t.Parallel()
	clip, out := makeFootage(t, "testsrc2=", 400), filepath.Join(t.TempDir(), "out.y4m")
	host := testenv.Call(t, "--video", clip.video)
	watcher := testenv.Join(t, host.WatchLink, "--video-out", out, "--video-out-size", clipSize)
	awaitPictures(watcher, out)
	awaitPeers(host, 1)
	watcher.Stop()
	clip.wantPictures(t, must(os.ReadFile(out)))
	for _, stats := range testenv.Stats[pipeline.Stats](host) {
		for _, peer := range stats.Peers {
			if !peer.Watcher || peer.Receive.FPS > 0 || peer.Receive.Width > 0 {
				t.Errorf("the host sees the watcher as %+v", peer)
			}
		}
	}
}

func TestSizeAndRateAreCeilings(t *testing.T) {
	t.Parallel()
	clip := makeFootage(t, "testsrc2=", 400)
	host := testenv.Call(t, "--video", clip.video, "--size", "80x48", "--fps", "5", "--max-bitrate", "100k", "--prefer", "detail")
	guest := testenv.Join(t, host.Invite)
	if got := awaitPeers(guest, 1).Peers[0].Receive; got.Width > 80 || got.Height > 48 {
		t.Errorf("the guest gets %dx%d", got.Width, got.Height)
	}
	if sent := awaitPeers(host, 1).Peers[0].Send; sent.ReservedFPS > 5.01 {
		t.Errorf("the host reserves %v fps", sent.ReservedFPS)
	}
}
