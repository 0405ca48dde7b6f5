package keys

import (
	"os"
	"path/filepath"
	"testing"
)

func TestOnlyTheKeyThatIsNeededIsMadeUnderHome(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("XDG_STATE_HOME", "")
	if _, err := Identity(func(line string) { t.Error(line) }); err != nil {
		t.Fatal(err)
	}
	if files, err := os.ReadDir(filepath.Join(home, ".local/state/confer")); len(files) != 1 || files[0].Name() != "identity.pem" {
		t.Errorf("got %v, %v", files, err)
	}
}
