package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Root is the top of the source tree, or empty if the test was started outside it.
var Root = findRoot()

func findRoot() string {
	dir, _ := os.Getwd() // empty if it has gone
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	return ""
}

// The servers that make unpacks have launchers in build/tools. The Makefile's PATH has that folder,
// but that of a plain go test does not, and sudo drops it.
func init() {
	if Root == "" {
		return
	}
	path := []string{filepath.Join(Root, "build", "tools"), os.Getenv("PATH"), "/usr/sbin", "/sbin"}
	_ = os.Setenv("PATH", strings.Join(path, string(filepath.ListSeparator))) // cannot fail for this name
}

// Daemon finds a program that distributions keep off the PATH, unless make has unpacked it.
func Daemon(name string) string {
	for _, candidate := range []string{name, "/usr/libexec/" + name, "/usr/lib/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	return name
}
