package h264

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/confer-rtc/confer/internal/codec"
)

// hide returns the path and the version of an installed library, and a folder in which the loader
// finds an empty file for each version of it.
func hide(t *testing.T, library string, oldest, newest int) (path, version, folder string) {
	Unusable(true)
	maps, _ := os.ReadFile("/proc/self/maps") // then nothing is found
	found := regexp.MustCompile(`/\S*/` + library + `\.so\.(\d+)\S*`).FindStringSubmatch(string(maps))
	if found == nil {
		t.Fatal(library, "is not loaded")
	}
	folder = t.TempDir()
	for version := oldest; version <= newest; version++ {
		if err := os.WriteFile(filepath.Join(folder, fmt.Sprint(library, ".so.", version)), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return found[0], found[1], folder
}

func run(t *testing.T, libraries, program string, arguments ...string) {
	cmd := exec.Command(program, arguments...)
	cmd.Env = append(os.Environ(), "LD_LIBRARY_PATH="+libraries)
	if said, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, said)
	}
}

func TestX264KeepsTheColours(t *testing.T) {
	e, source := quick.NewEncoder(codec.Settings{}), picture(small, 0)
	defer e.Close()
	_, _, red := source.Planes()
	clear(red)
	data, _, err := e.Encode(source, codec.Plan{})
	if err != nil || !quick.EncodesQuickly() {
		t.Fatal(err, loadX264())
	}
	newReceiver(t).expect(data, source)
}

func TestTheOldestX264KeepsTheColours(t *testing.T) {
	path, build, folder := hide(t, "libx264", oldestX264, newestX264)
	run(t, "", "cc", "-std=gnu11", "-shared", "-fPIC", fmt.Sprintf("-DREAL=%q", path), fmt.Sprintf("-DBUILD=%q", build),
		"-o", filepath.Join(folder, "libx264.so.155"), "testdata/x264-155.c", "-ldl")
	run(t, folder, os.Args[0], "-test.run=TestX264KeepsTheColours")
}

func TestFFmpeg9IsTaken(t *testing.T) {
	path, _, folder := hide(t, "libavcodec", oldestAVCodec, 62)
	run(t, "", "ln", "-s", path, filepath.Join(folder, "libavcodec.so.63"))
	run(t, folder, os.Args[0], "-test.run=TestEveryLibraryIsHere")
}
