package main

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/signal"
	"github.com/confer-rtc/confer/pipeline"
)

func linkTo(address string) string {
	return signal.Link{Origin: "http://" + address, Secret: signal.NewSecret(), Host: signal.NewSecret()}.String()
}

func TestMistakesGetOneLine(t *testing.T) {
	t.Parallel()
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer func() { check(listener.Close()) }()
	busy, nobody := listener.Addr().String(), freeAddress()
	for _, mistake := range []struct {
		line   string
		status int
		says   string
	}{
		{"cal", exitUsage, `"call"`},
		{linkTo(nobody), exitUsage, "confer join LINK"},
		{"call " + linkTo(nobody), exitUsage, "confer join LINK"},
		{"version", exitUsage, "--version"},
		{"call now", exitUsage, "only flags"},
		{"call --vidoe none", exitUsage, "--vidoe"},
		{"call --size 720p", exitUsage, "1280x720"},
		{"call --fps 0", exitUsage, "from 1"},
		{"call --max-bitrate 2500", exitUsage, "800k"},
		{"call --prefer both", exitUsage, "motion or detail"},
		{"call --duration 10", exitUsage, "10s"},
		{"call --duration 0", exitUsage, "above zero"},
		{"call --video=", exitUsage, "empty"},
		{"call --cert a.pem", exitUsage, "--key"},
		{"call --via http://" + nobody, exitUsage, relayTokenVariable},
		{"call --video - --audio -", exitUsage, "cannot share"},
		{"call --turn " + nobody, exitUsage, "USER:PASSWORD"},
		{"relay", exitUsage, relayTokenVariable},
		{"join", exitUsage, "link"},
		{"join hello", exitUsage, "link"},
		{"join " + linkTo(nobody), exitFailure, nobody},
		{"call --listen " + busy, exitFailure, "--listen"},
		{"relay --token 0123456789abcdef --listen " + busy, exitFailure, "--listen"},
		{"call --metrics " + busy, exitFailure, "--metrics"},
		{"call --video missing.y4m", exitFailure, "missing.y4m"},
		{"call --audio missing.wav", exitFailure, "missing.wav"},
		{"call --video-out missing/out.y4m", exitFailure, "missing/out.y4m"},
		{"call --stats missing/stats", exitFailure, "missing/stats"},
		{"call --cert a.pem --key b.pem", exitFailure, "a.pem"},
	} {
		t.Run(mistake.line, func(t *testing.T) {
			words := strings.Fields(mistake.line)
			p := testenv.NewProgram(t, words[0], words[1:]...)
			p.Cmd.Dir, p.Cmd.Env = t.TempDir(), append(p.Cmd.Env, relayTokenVariable+"=")
			wantFailure(t, p.Start(), mistake.status, mistake.says)
		})
	}
}

func TestACertificateThatWouldNotBeUsedIsRefused(t *testing.T) {
	t.Parallel()
	p := testenv.NewProgram(t, "call", "--via", "http://"+freeAddress(), "--via-token", "any", "--cert", "a.pem", "--key", "b.pem")
	wantFailure(t, withoutListen(p).Start(), exitUsage, "to the relay")
}

func TestNothingIsLostToAMistake(t *testing.T) {
	t.Parallel()
	const precious = "YUV4MPEG2 precious"
	for _, flag := range []string{"--video-out", "--audio-out", "--stats"} {
		path := filepath.Join(t.TempDir(), "kept")
		check(os.WriteFile(path, []byte(precious), 0o600))
		redirected := testenv.NewProgram(t, "call", "--video", "-", flag, path)
		input := must(os.Open(path))
		redirected.Cmd.Stdin = input
		wantFailure(t, redirected.Start(), exitUsage, "would overwrite")
		check(input.Close())
		wantFailure(t, testenv.Join(t, linkTo(freeAddress()), flag, path), exitFailure)
		if now := must(os.ReadFile(path)); string(now) != precious {
			t.Errorf("a call that never began left %.40q in the file of %s", now, flag)
		}
	}
}

func TestNoMediaWithoutTheSecret(t *testing.T) {
	t.Parallel()
	host := testenv.Call(t)
	guessed, promoted := must(signal.ParseLink(host.Invite)), must(signal.ParseLink(host.WatchLink))
	guessed.Secret, promoted.Watch = signal.NewSecret(), false
	for _, link := range []signal.Link{guessed, promoted} {
		out := filepath.Join(t.TempDir(), "out.y4m")
		guest := testenv.Join(t, link.String(), "--video-out", out)
		wantFailure(t, guest, exitFailure, "link")
		if fileSize(out) > 0 || strings.Contains(guest.Stderr(), link.Secret) {
			t.Errorf("the guest got %d bytes of picture, and said %q", fileSize(out), guest.Stderr())
		}
	}
	testenv.AwaitStats(host, "statistics", func(pipeline.Stats) bool { return true })
	host.Stop()
	for _, stats := range testenv.Stats[pipeline.Stats](host) {
		if len(stats.Peers) > 0 {
			t.Errorf("the host took in %+v", stats.Peers)
		}
	}
}

func TestCommandsThatOnlyPrint(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]string{
		"--version": "confer ", "--help": "Examples:", "join --help": "--video-out-size WxH",
		"completion bash": "complete ", "__complete call --prefer d": "detail", "__complete bench peers --realtime o": "off",
	} {
		words := strings.Fields(line)
		p := testenv.NewProgram(t, words[0], words[1:]...).Start()
		if p.Wait() != 0 || !strings.Contains(p.Stdout(), want) {
			t.Errorf("%s: exit status %d, and no %q in %q", line, p.Wait(), want, p.Stdout())
		}
	}
}
