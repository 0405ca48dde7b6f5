package main

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

// freshPictures is more than can be on their way to the file when a path breaks.
const freshPictures = 10

func startOn(machine *testenv.Host, p *testenv.Program) *testenv.Program {
	there := machine.Command(p.Cmd.Path, p.Cmd.Args[1:]...)
	p.Cmd.Path, p.Cmd.Args = there.Path, there.Args
	return p.Start()
}

// withoutListen gives a host the program's own default in place of loopback.
func withoutListen(p *testenv.Program) *testenv.Program {
	p.Cmd.Args = slices.DeleteFunc(p.Cmd.Args, func(arg string) bool { return strings.HasPrefix(arg, "--listen=") })
	return p
}

// farEnd is confer on a machine of its own, with the file that takes the pictures it has decoded.
type farEnd struct {
	*testenv.Program
	pictures string
}

func startFarEnd(t *testing.T, machine *testenv.Host, command string, args ...string) farEnd {
	pictures := filepath.Join(t.TempDir(), "out.y4m")
	args = append(args, "--size", clipSize, "--fps", "15", "--video-out", pictures, "--video-out-size", clipSize)
	return farEnd{startOn(machine, withoutListen(testenv.NewProgram(t, command, args...))), pictures}
}

// awaitFreshPictures logs when each end's picture moved again, which is at the end of its longest
// pause. A loaded machine must not turn that time into a failure.
func awaitFreshPictures(t *testing.T, event string, host, guest farEnd) {
	t.Helper()
	type progress struct {
		start, size          int64
		grew, pause, resumed time.Duration
	}
	began, ends := time.Now(), [2]farEnd{host, guest}
	var seen [2]progress
	for i, end := range ends {
		size := fileSize(end.pictures)
		seen[i] = progress{start: size, size: size}
	}
	guest.Await("pictures both ways after "+event, func() bool {
		enough := true
		for i, end := range ends {
			p, now := &seen[i], time.Since(began)
			if size := fileSize(end.pictures); size > p.size && p.size < p.start+freshPictures*frameBytes {
				if now-p.grew > p.pause {
					p.pause, p.resumed = now-p.grew, now
				}
				p.size, p.grew = size, now
			}
			enough = enough && p.size >= p.start+freshPictures*frameBytes
		}
		return enough
	})
	t.Logf("after %s, pictures came to the host in %.2f s and to the guest in %.2f s", event, seen[0].resumed.Seconds(), seen[1].resumed.Seconds())
}

func TestPicturesResume(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"public host", "relay between symmetric NATs"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			in := testenv.NewInternet(t)
			hostSide, guestSide := in.Public(), in.Private(testenv.Symmetric)
			var flags []string
			if name != "public host" {
				relay := startOn(hostSide, testenv.NewProgram(t, "relay", "--token", "a token for tests"))
				hostSide = in.Private(testenv.Symmetric)
				flags = []string{"--via", relay.AwaitURL(), "--via-token", "a token for tests"}
			}
			host := startFarEnd(t, hostSide, "call", flags...)
			guest := startFarEnd(t, guestSide, "join", host.AwaitLinks().Invite)
			awaitFreshPictures(t, "the start", host, guest)

			guestSide.Drop("")
			for _, end := range []farEnd{host, guest} {
				testenv.AwaitStats(end.Program, "the outage", func(stats pipeline.Stats) bool {
					return len(stats.Peers) == 1 && !stats.Peers[0].Connected && stats.Peers[0].Receive.FPS == 0
				})
			}
			before := fileSize(host.pictures) + fileSize(guest.pictures)
			guest.AwaitMoreStats(1)
			if fileSize(host.pictures)+fileSize(guest.pictures) != before {
				t.Fatal("the files grow without a path, so they do not show that pictures arrive")
			}
			guestSide.Restore()
			awaitFreshPictures(t, "an outage", host, guest)

			guestSide.Move()
			awaitFreshPictures(t, "the guest's move", host, guest)
			if hostSide.Router != nil {
				hostSide.Move()
				awaitFreshPictures(t, "the host's move", host, guest)
			}
			if id := awaitPeers(host.Program, 1).Peers[0].ID; id != 2 {
				t.Errorf("the guest lost its place, and came back as member %d", id)
			}
		})
	}
}
