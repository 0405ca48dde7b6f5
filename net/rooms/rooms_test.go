package rooms

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/signal"
)

// stored puts a file where the room "lesson" is kept, with access for everyone.
func stored(t *testing.T, text string) string {
	t.Helper()
	home := t.TempDir()
	t.Setenv("XDG_STATE_HOME", home)
	path := filepath.Join(home, "confer", "rooms", "lesson.json")
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// Every later release must open this as it stands. The two passes are "ann" and "eve".
const version1 = `{
  "version": 1,
  "invite": "aaaaaaaaaaaaaaaaaaaaaaaaaa",
  "watch": "bbbbbbbbbbbbbbbbbbbbbbbbbb",
  "claim": "sealed-cccccccccccccccccccccccccc",
  "link": "https://192.0.2.7:8443/#join-aaaaaaaaaaaaaaaaaaaaaaaaaa-dddddddddddddddddddddddddd-room",
  "door": "locked",
  "admitted": [
    "jgiv4dl5jnac4max2ailyhaoqp"
  ],
  "removed": [
    "qutcvx3ukgf3w4ghzokm2ykz3e"
  ]
}
`

// admitted says neither when nor as what, so those guests knock again.
const admitted = `  "admitted": [
    "jgiv4dl5jnac4max2ailyhaoqp"
  ],
`

func TestStaysOpen(t *testing.T) {
	stored(t, strings.Replace(version1, admitted, `"stays": [{"pass": "jgiv4dl5jnac4max2ailyhaoqp", "watcher": true, "until": "2027-01-02T18:00:00Z"}],`, 1))
	r, err := Open("lesson", false)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	if want := (Stay{signal.Digest([]byte("ann")), true, time.Date(2027, 1, 2, 18, 0, 0, 0, time.UTC)}); len(r.Stays) != 1 || r.Stays[0] != want {
		t.Errorf("got %+v", r.Stays)
	}
}

func TestVersion1Opens(t *testing.T) {
	for form, text := range map[string]string{"as written": version1, "from another editor": "\ufeff" + strings.ReplaceAll(version1, "\n", "\r\n")} {
		path := stored(t, text)
		r, err := Open("lesson", false)
		if err != nil {
			t.Fatalf("%s: %v", form, err)
		}
		_, watch := r.Links()
		if watch != "https://192.0.2.7:8443/#watch-bbbbbbbbbbbbbbbbbbbbbbbbbb-dddddddddddddddddddddddddd-room" ||
			r.Door != control.Locked || len(r.Stays) > 0 || !r.Removed.Has(signal.Digest([]byte("eve"))) {
			t.Errorf("%s: got %+v", form, r)
		}
		if info, _ := os.Stat(path); info.Mode().Perm() != 0o600 {
			t.Errorf("%s: its mode is %v", form, info.Mode())
		}
		if err := r.Save(); err != nil {
			t.Fatal(err)
		}
		if again, _ := os.ReadFile(path); string(again) != strings.Replace(version1, admitted, "", 1) {
			t.Errorf("%s: it is written as\n%s", form, again)
		}
		r.Close()
	}
}

func TestDamagedRoomIsNamedAndLeftAsItIs(t *testing.T) {
	for text, cause := range map[string]string{
		"": "damaged", version1[:100]: "damaged", `{"version":1}`: "damaged",
		strings.Replace(version1, `"aaaaaaaaaaaaaaaaaaaaaaaaaa"`, `""`, 1): "damaged",
		strings.Replace(version1, "locked", "Locked", 1):                   "damaged",
		`{"version":2,"invite":[]}`:                                        "a later confer",
	} {
		path := stored(t, text)
		if _, err := Open("lesson", true); err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), path) {
			t.Errorf("%q gave %v", text, err)
		}
		if after, _ := os.ReadFile(path); string(after) != text {
			t.Errorf("%q became %q", text, after)
		}
		other, err := Open("other", true)
		if err != nil {
			t.Fatal(err)
		}
		other.Close()
		if found, err := List(); len(found) != 1 || err == nil {
			t.Errorf("listed %d rooms, and %v", len(found), err)
		}
		if err := Delete("lesson"); err != nil {
			t.Error(err)
		}
	}
}

func TestNames(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	for _, name := range []string{"", "../keys", "a/b", ".hidden", " padded", "two\nlines", "\x1b[2J", "\xff", strings.Repeat("a", 41)} {
		if _, err := Open(name, true); err == nil {
			t.Errorf("%q was taken", name)
		}
	}
	for name, again := range map[string]string{"Caf\u00e9 at 5": "Cafe\u0301 at 5", strings.Repeat("𝄞", 40): strings.Repeat("𝄞", 40)} {
		r, err := Open(name, true)
		if err != nil {
			t.Fatal(err)
		}
		r.Close()
		if err := Delete(again); err != nil {
			t.Error(err)
		}
	}
}

func TestPassesAreBounded(t *testing.T) {
	var p Passes
	for i := range maxPasses + 1 {
		p.Add(fmt.Sprint(i))
	}
	if len(p) != maxPasses || p.Has("0") || !p.Has("1") {
		t.Errorf("%d are kept", len(p))
	}
}
