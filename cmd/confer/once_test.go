package main

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/confer-rtc/confer/internal/testenv"
)

// twoValues finds two that a flag takes.
func twoValues(t *testing.T, command []string, flag *pflag.Flag) (values []string) {
	candidates := append(strings.Split(flag.Value.Type(), "|"), "true", "false", "90", "180", "1", "2", "1s", "2s", "1M", "2M", "640x360", "320x180")
	for _, text := range append(candidates, t.TempDir()+"/a.svg", t.TempDir()+"/b.svg") {
		if parse(command, "--"+flag.Name+"="+text) == nil {
			if values = append(values, text); len(values) == 2 {
				return values
			}
		}
	}
	t.Fatalf("%s --%s takes only %q: add candidates", command, flag.Name, values)
	return nil
}

func parse(path []string, flags ...string) error {
	command, _, err := rootCommand().Find(path)
	check(err)
	return command.ParseFlags(flags)
}

func TestNoFlagDropsAValue(t *testing.T) {
	for _, command := range documented(rootCommand()) {
		path := strings.Fields(command.CommandPath())[1:]
		command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if strings.Contains(flag.Usage, "may be repeated") || strings.Contains(flag.Usage, "comma-separated") {
				return
			}
			values, given := twoValues(t, path, flag), "--"+flag.Name+"="
			if err := parse(path, given+values[0], given+values[1]); err == nil {
				t.Errorf("%s takes --%s as both of %q", path, flag.Name, values)
			}
			if err := parse(path, given+values[0], given+values[0]); err != nil {
				t.Errorf("%s refuses the same value twice: %v", path, err)
			}
		})
	}
	for _, line := range []string{"call --stun a:1 --stun b:1", "bench --scenario step --scenario loss --require fps>=1 --require fps>=2"} {
		if words := strings.Fields(line); parse(words[:1], words[1:]...) != nil {
			t.Errorf("%s is refused", line)
		}
	}
}

func TestAFlagGivenTwiceIsWrongUsageAndShowsNoSecret(t *testing.T) {
	t.Parallel()
	// A testenv.Program would keep only the last.
	confer := exec.Command(testenv.NewProgram(t, "call").Cmd.Path, "call", "--listen=127.0.0.1:0", "--duration=1ms", "--via-token", "first", "--via-token", "second")
	said, _ := confer.CombinedOutput() // the status is checked below
	const want = "confer: --via-token is given twice, with different values: keep one (see confer call --help)\n"
	if string(said) != want || confer.ProcessState.ExitCode() != exitUsage {
		t.Errorf("it says %q, and ends with %v", said, confer.ProcessState)
	}
}
