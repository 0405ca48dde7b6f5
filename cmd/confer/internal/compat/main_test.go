//go:build release

// Package compat holds the tree to the promises of the last release, which .ci/release builds.
package compat

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

var releaseFolder = filepath.Join(testenv.Root, "build", "release")

const relayToken = "a token for tests"

func TestMain(m *testing.M) {
	if _, err := os.Stat(filepath.Join(releaseFolder, "made-from")); err != nil {
		fmt.Fprintln(os.Stderr, "the release is not built: run make test-release")
		os.Exit(1)
	}
	testenv.Isolate()
	testenv.RunAtOnce(3)
	os.Exit(m.Run())
}

type version string

const (
	released version = "released"
	current  version = "current"
)

var versions = []version{released, current}

func (v version) program(t *testing.T, command string, args ...string) *testenv.Program {
	t.Helper()
	p := testenv.NewProgram(t, command, args...)
	if v == released {
		p.Cmd.Path = filepath.Join(releaseFolder, "confer")
	}
	return p
}

func TestTheLibraryIsCompatible(t *testing.T) {
	t.Parallel()
	apidiff := exec.Command("apidiff", "-incompatible", filepath.Join(releaseFolder, "api"), "./rbe")
	var complaints strings.Builder
	apidiff.Dir, apidiff.Stderr = testenv.Root, &complaints
	// Its status is 0 whatever it finds.
	changes, err := apidiff.Output()
	if err != nil {
		t.Fatalf("apidiff: %v: %s", err, &complaints)
	}
	if len(changes) > 0 {
		t.Errorf("these changes break programs that import the release:\n%s", changes)
	}
}
