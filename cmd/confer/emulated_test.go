//go:build emulated

package main

import (
	"os"
	"os/exec"
	"path/filepath"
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

func TestEmulatedCall(t *testing.T) {
	_, command := unpackForARM(t)
	fromHost, fromGuest := makeFootage(t, "testsrc2=", 400), makeFootage(t, "smptebars=", 1300)
	atHost, atGuest := filepath.Join(t.TempDir(), "out"), filepath.Join(t.TempDir(), "out")
	flags := func(in footage, out string) []string {
		return []string{"--video", in.video, "--audio", in.audio, "--video-out", out + ".y4m", "--video-out-size", clipSize, "--audio-out", out + ".wav"}
	}
	host := testenv.NewProgram(t, "call", append(flags(fromHost, atHost), "--listen", testenv.Address+":0")...)
	host.Cmd.Path, host.Cmd.Args = command[0], append(command, host.Cmd.Args[1:]...)
	guest := testenv.Join(t, host.Start().AwaitLinks().Invite, flags(fromGuest, atGuest)...)
	awaitPictures(host, atHost+".y4m")
	awaitPictures(guest, atGuest+".y4m")
	host.Await("the guest's sound", fromGuest.awaitedIn(atHost+".wav"))
	guest.Await("the host's sound", fromHost.awaitedIn(atGuest+".wav"))
	guest.Stop()
	host.Stop()
	t.Log(host.Stderr(), guest.Stderr())
	fromGuest.wantPictures(t, must(os.ReadFile(atHost+".y4m")))
	fromHost.wantPictures(t, must(os.ReadFile(atGuest+".y4m")))
	fromGuest.wantSound(t, atHost+".wav")
	fromHost.wantSound(t, atGuest+".wav")
}
