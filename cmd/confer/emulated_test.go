//go:build emulated

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

// make test-arm64 leaves the package here, and what it depends on in the folder installed.
var arm64Dir = filepath.Join(testenv.Root, "build", ".arm64")

func printed(t *testing.T, command ...string) string {
	t.Helper()
	out, err := exec.Command(command[0], command[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v: %s", command, err, out)
	}
	return string(out)
}

// unpackForARM returns the package, and the command that runs its program.
func unpackForARM(t *testing.T) (deb string, command []string) {
	debs, dir := must(filepath.Glob(filepath.Join(arm64Dir, "confer_*_arm64.deb"))), t.TempDir()
	if len(debs) != 1 {
		t.Fatalf("there are %d packages in %s: run make test-arm64", len(debs), arm64Dir)
	}
	printed(t, "dpkg-deb", "--extract", debs[0], dir)
	// The processor of a Raspberry Pi 3 or Zero 2 has none of the later instructions.
	return debs[0], []string{must(exec.LookPath("qemu-aarch64")), "-cpu", "cortex-a53", "-L", filepath.Join(arm64Dir, "installed"), filepath.Join(dir, "usr/bin/confer")}
}

func TestEmulatedPackage(t *testing.T) {
	deb, command := unpackForARM(t)
	if version := printed(t, append(command, "--version")...); !strings.HasSuffix(version, " linux/arm64\n") {
		t.Errorf("the program is %q", version)
	}
	depends := printed(t, "dpkg-deb", "--field", deb, "Depends")
	if !strings.Contains(depends, "libopenh264") || strings.Contains(depends, "libx264") || strings.Contains(depends, "libavcodec") {
		t.Errorf("the package must depend on OpenH264 and on nothing under the GPL, and has %s", depends)
	}
	modes := map[string]string{}
	for line := range strings.Lines(printed(t, "dpkg-deb", "--contents", deb)) {
		fields := strings.Fields(line)
		modes[fields[len(fields)-1]] = fields[0]
	}
	for path, want := range map[string]string{"./etc/confer/camera.env": "-rw-------", "./etc/confer/relay.env": "-rw-------",
		"./usr/lib/systemd/system/confer-camera.service": "-rw-r--r--", "./usr/share/man/man1/confer.1.gz": "-rw-r--r--"} {
		if modes[path] != want {
			t.Errorf("%s has the mode %q, want %q", path, modes[path], want)
		}
	}
}

// end is what one program sends, and where it keeps what comes.
type end struct {
	*testenv.Program
	sent footage
	dir  string
}

func newEnd(t *testing.T, sent footage, command string, args ...string) end {
	dir := t.TempDir()
	return end{testenv.NewProgram(t, command, append(args, "--name", command, "--video", sent.video, "--audio", sent.audio, "--record", dir,
		"--video-out", dir+"/out.y4m", "--video-out-size", clipSize, "--audio-out", dir+"/out.wav")...), sent, dir}
}

func TestEmulatedCall(t *testing.T) {
	_, command := unpackForARM(t)
	for codec, extension := range map[string]string{"vp8": ".webm", "h264": ".mkv"} {
		t.Run(codec, func(t *testing.T) {
			arm := newEnd(t, makeFootage(t, "testsrc2=", 400), "call", "--codec", codec, "--listen", testenv.Address+":0")
			arm.Cmd.Path, arm.Cmd.Args = command[0], slices.Concat(command, arm.Cmd.Args[1:])
			native := newEnd(t, makeFootage(t, "smptebars=", 1300), "join", "--codec", codec, arm.Start().AwaitLinks().Invite)
			native.Start()
			ways := map[string]struct{ from, to end }{"call": {arm, native}, "join": {native, arm}}
			for _, way := range ways {
				awaitPictures(way.to.Program, way.to.dir+"/out.y4m")
				way.to.Await("the other's sound", way.from.sent.awaitedIn(way.to.dir+"/out.wav"))
			}
			native.Stop()
			arm.Stop()
			for sender, way := range ways {
				way.from.sent.wantPictures(t, must(os.ReadFile(way.to.dir+"/out.y4m")))
				way.from.sent.wantSound(t, way.to.dir+"/out.wav")
				// A missing library would leave the call in VP8.
				recorded := must(filepath.Glob(way.to.dir + "/*_" + sender + extension))
				if len(recorded) != 1 || !strings.Contains(printed(t, "ffprobe", recorded[0]), "Video: "+codec) {
					t.Errorf("what %s sent is not recorded as %s in one file: %q", sender, codec, recorded)
				}
			}
		})
	}
}
