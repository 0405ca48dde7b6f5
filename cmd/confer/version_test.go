package main

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestTheProgramAndItsPackageHaveTheChangelogsVersion(t *testing.T) {
	t.Parallel()
	changes, err := os.ReadFile(testenv.Root + "/CHANGELOG.md")
	if err != nil {
		t.Fatal(err)
	}
	want := string(regexp.MustCompile(`(?m)^## (\d+\.\d+\.\d+)`).FindSubmatch(changes)[1])
	p := testenv.NewProgram(t, "--version").Start()
	if p.Wait(); !strings.HasPrefix(p.Stdout(), "confer "+want+" ") {
		t.Errorf("the program says %q, want %s", p.Stdout(), want)
	}
	if out, err := exec.Command(testenv.Root + "/.ci/version").Output(); err != nil || !strings.HasPrefix(string(out), want) {
		t.Errorf("the package would be %q, %v", out, err)
	}
}
