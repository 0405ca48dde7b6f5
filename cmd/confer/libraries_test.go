package main

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestALibraryThatCannotBeUsedIsNamed(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	for build := 155; build <= 165; build++ {
		check(os.WriteFile(filepath.Join(folder, fmt.Sprint("libx264.so.", build)), nil, 0o600))
	}
	host := testenv.NewProgram(t, "call")
	host.Cmd.Env = append(host.Cmd.Env, "LD_LIBRARY_PATH="+folder)
	host.Start().AwaitNotice("libx264.so.165 does not load")
	host.Stop()
}
