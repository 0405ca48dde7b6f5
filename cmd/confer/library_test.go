package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// The scheduler is offered as a library, so its examples must build in another module without cgo.
func TestSchedulerBuildsElsewhere(t *testing.T) {
	t.Parallel()
	const module = "github.com/confer-rtc/confer"
	root, other := must(filepath.Abs("../..")), t.TempDir()
	examples := must(filepath.Glob(filepath.Join(root, "rbe", "example*_test.go")))
	if len(examples) == 0 {
		t.Fatal("rbe has no example")
	}
	for _, path := range append(examples, filepath.Join(root, "go.mod"), filepath.Join(root, "go.sum")) {
		check(os.WriteFile(filepath.Join(other, filepath.Base(path)), must(os.ReadFile(path)), 0o600))
	}
	goThere := func(system string, args ...string) string {
		command := exec.Command("go", args...)
		command.Dir, command.Env = other, append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off", "GOOS="+system)
		out, err := command.CombinedOutput()
		if err != nil {
			t.Fatalf("go %s for %s: %v\n%s", args, system, err, out)
		}
		return string(out)
	}
	goThere("linux", "mod", "edit", "-module=example.org/other", "-require="+module+"@v0.0.0", "-replace="+module+"="+root)
	if out := goThere("linux", "test", "-vet=off", "-v"); !strings.Contains(out, "--- PASS: Example") {
		t.Errorf("no example ran:\n%s", out)
	}
	for _, system := range []string{"darwin", "windows"} {
		goThere(system, "test", "-vet=off", "-c", "-o", system)
	}
}
