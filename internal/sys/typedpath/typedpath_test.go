package typedpath

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestFull(t *testing.T) {
	here, err := filepath.EvalSymlinks(t.TempDir())
	t.Chdir(here)
	if err := errors.Join(err, os.MkdirAll("deep/down", 0o700), os.Symlink("deep/down", "link")); err != nil {
		t.Fatal(err)
	}
	t.Setenv("HOME", "/home/ana")
	for typed, want := range map[string]string{
		"~": "/home/ana", "~/lessons/": "/home/ana/lessons", "~root/a": "/root/a", "$HOME/a": "/home/ana/a", "${HOME}/a": "/home/ana/a",
		"takes": here + "/takes", "./~": here + "/~", "/a/~/$b": "/a/~/$b", "link/../takes": here + "/deep/takes",
		"~lessons": "", "$NO_SUCH_NAME/a": "",
	} {
		if got, err := Full(typed); got != want || (err != nil) != (want == "") {
			t.Errorf("%s gives %q and %v, want %q", typed, got, err, want)
		}
	}
}
