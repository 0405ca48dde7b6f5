package label

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

// scenario is set in a child process. fontscan scans only once in each process.
func scenario() string { return os.Getenv("LABEL_TEST_SCENARIO") }

// inChild runs the current test again, with a cache folder and after a shell command, in a mount namespace of its own.
func inChild(t *testing.T, cache, setUp string) {
	t.Helper()
	temporary := t.TempDir()
	cmd := exec.Command("unshare", "--map-root-user", "--mount", "sh", "-ec", setUp+`; exec "$0" "$1"`, os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), "LABEL_TEST_SCENARIO=child", "XDG_CACHE_HOME="+cache, "TMPDIR="+temporary)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("after %q: %v: %s", setUp, err, out)
	}
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("after %q, %v is left behind", setUp, left)
	}
}

func inked(f *Fonts, text string) bool { return slices.Max(f.Draw(message(text)).Pix) > 0 }

func TestFontsAreFoundWhateverTheStateOfTheCache(t *testing.T) {
	if scenario() != "" {
		glyphs(t, lesson)
		return
	}
	cache := t.TempDir()
	inChild(t, cache, `mount -t tmpfs -o ro none "$XDG_CACHE_HOME"`)
	inChild(t, cache, `mount -t tmpfs -o size=4k none "$XDG_CACHE_HOME"; echo full >"$XDG_CACHE_HOME/filler"`)
	inChild(t, "", "unset HOME")
	inChild(t, cache, "true")
	inChild(t, cache, `truncate --no-create -s 300 "$XDG_CACHE_HOME"/confer/*.cache`)
}

func TestLatinNeedsNoInstalledFont(t *testing.T) {
	if scenario() == "" {
		inChild(t, t.TempDir(), `export XDG_DATA_HOME=/none XDG_DATA_DIRS=; for d in /usr/share/fonts /usr/local/share/fonts ~/.fonts; do [ ! -d $d ] || mount -t tmpfs none $d; done`)
		return
	}
	f := NewFonts()
	if !inked(f, "Grüße, Ωμέγα, Привет…") || f.searching() {
		t.Error("the built-in font does not serve by itself")
	}
	if g := load(f, message("א")).measure(message("א")).text.glyphs[0]; g.GlyphID != 0 || !inked(f, "א") {
		t.Error("a letter that no font has is not a box")
	}
}

func TestDrawingDoesNotWaitForTheScan(t *testing.T) {
	if scenario() == "" {
		inChild(t, t.TempDir(), "true")
		return
	}
	// The scan writes this file first, and a pipe blocks it until there is a reader.
	folder := filepath.Join(os.Getenv("XDG_CACHE_HOME"), "confer")
	tag := filepath.Join(folder, "CACHEDIR.TAG")
	if os.Mkdir(folder, 0o700) != nil || syscall.Mkfifo(tag, 0o600) != nil {
		t.Fatal("cannot make the pipe")
	}
	f := NewFonts()
	if inked(f, "א") || f.Poll() || inked(f, "ב") || !inked(f, "a") || f.Poll() {
		t.Error("during the scan, Latin should show and Hebrew be blank")
	}
	if _, err := os.ReadFile(tag); err != nil {
		t.Fatal(err)
	}
	if !inked(load(f), "א") || !inked(f, "ג") {
		t.Error("Hebrew stays blank after the scan")
	}
}
