package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestFullDiskLeavesOnlyWholeLines(t *testing.T) {
	t.Parallel()
	for name, output := range map[string]string{"a file": `--stats "$0/disk/stats"`, "standard output": `--stats - >>"$0/disk/stats"`} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			check(os.Mkdir(filepath.Join(dir, "disk"), 0o700))
			// The disk has one page, and goes with the program, whose root still leads to it.
			script := `mount -t tmpfs -o size=1 none "$0/disk" && exec "$1" call --listen 127.0.0.1:0 --realtime off ` +
				`--video pattern --size 64x36 --audio tone --video-out none --audio-out none `
			host := testenv.NewProgram(t, "call")
			host.Cmd.Args = []string{"unshare", "--map-root-user", "--mount", "sh", "-c", script + output, dir, host.Cmd.Path}
			host.Cmd.Path = must(exec.LookPath("unshare"))
			host.Start().AwaitNotice("no space left")
			text := string(must(os.ReadFile(fmt.Sprintf("/proc/%d/root%s/disk/stats", host.Cmd.Process.Pid, dir))))
			for line := range strings.Lines(text) {
				if !json.Valid([]byte(line)) || !strings.HasSuffix(line, "\n") {
					t.Errorf("the file ends in %.40q", line[max(0, len(line)-40):])
				}
			}
			if text == "" {
				t.Error("the lines that had room are gone")
			}
			host.Stop()
		})
	}
}
