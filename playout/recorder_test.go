package playout

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

func soundIn(t *testing.T, path string) time.Duration {
	return media.SampleTime(len(decode(t, path, "s16le")) / 2)
}

func TestNamesNeitherSteerNorOverwrite(t *testing.T) {
	top := t.TempDir()
	dir := filepath.Join(top, "new", "calls")
	r, err := NewRecorder(dir)
	check(t, err)
	names := []string{"guest", "guest", "../../guest", "/etc/guest", "..", "", "a\x00\n\x1b[2J", strings.Repeat("𠮷", 500), "Küche"}
	s := tone(t, 8000)()
	for id, name := range names {
		check(t, r.WriteAudio(id, name, s))
	}
	check(t, r.End(0))
	check(t, r.WriteAudio(0, names[0], s))
	check(t, r.WriteVideo(99, "no keyframe", media.EncodedFrame{Data: []byte{1, 2, 3}, Arrived: epoch}))
	check(t, r.Close())
	if r.WriteAudio(0, names[0], s) == nil {
		t.Error("a closed recorder took a packet")
	}

	inside, _ := filepath.Glob(filepath.Join(dir, "*"))
	above, _ := filepath.Glob(filepath.Join(top, "*"))
	kitchen, _ := filepath.Glob(filepath.Join(dir, "2*_Küche.webm"))
	if len(inside) != len(names)+1 || len(above) != 1 || len(kitchen) != 1 {
		t.Fatalf("the folder holds %q, and the one above %q", inside, above)
	}
	if got := soundIn(t, kitchen[0]); got != media.BlockTime {
		t.Errorf("one packet gave %v of sound", got)
	}
	if _, err := NewRecorder(kitchen[0]); err == nil || !strings.Contains(err.Error(), "choose a folder") {
		t.Errorf("recording into a file gave %v", err)
	}
}

// smallDisk returns a folder with 32 KiB of room in a child of the test, and nothing in the test itself.
func smallDisk(t *testing.T) string {
	if inChild() == "" {
		dir := t.TempDir()
		output(t, child(t, dir, "unshare", "--map-root-user", "--mount", "sh", "-c", `mount -t tmpfs -o size=32k none "$0" && exec "$@"`, dir))
	}
	return inChild()
}

func TestFailureAtTheEndOfOneFileStopsAll(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	r, err := NewRecorder(dir)
	check(t, err)
	next := tone(t, 8000)
	check(t, r.WriteAudio(guest, "guest", next()))
	check(t, os.WriteFile(filepath.Join(dir, "other"), make([]byte, 32<<10), 0o600))
	if err := r.End(guest); err == nil || !strings.Contains(err.Error(), "no space left") || r.WriteAudio(kitchen, "kitchen", next()) == nil {
		t.Errorf("the end gave %v, and recording must stop", err)
	}
	check(t, r.Close())
}

func TestFullDiskLeavesAPlayableFile(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	r, err := NewRecorder(dir)
	check(t, err)
	next := tone(t, 8000)
	for i := 0; err == nil && i < 10000; i++ {
		err = r.WriteAudio(guest, "guest", next())
	}
	if err == nil || !strings.Contains(err.Error(), "no space left") || r.WriteAudio(kitchen, "kitchen", next()) == nil {
		t.Fatalf("a full disk gave %v", err)
	}
	check(t, r.Close())
	files, err := os.ReadDir(dir)
	if err != nil || len(files) != 1 {
		t.Fatalf("the folder holds %v (%v)", files, err)
	}
	if got := soundIn(t, filepath.Join(dir, files[0].Name())); got < 3*time.Second {
		t.Errorf("only %v can be played", got)
	}
}
