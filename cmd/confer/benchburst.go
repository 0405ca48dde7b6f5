package main

import (
	"bytes"
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/burst"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/report"
)

func benchBurstCommand() *cobra.Command {
	var options burst.Options
	var figure string
	command := &cobra.Command{
		Use:     "burst",
		Short:   "Compare rate-based execution with a periodic server under bursts, in virtual time",
		Example: "  confer bench burst --report burst.svg",
		Args:    noArguments,
		RunE: func(*cobra.Command, []string) error {
			result, err := burst.Run(options)
			if err == nil {
				err = result.WriteTable(os.Stdout)
			}
			if err != nil || figure == "" {
				return err
			}
			var svg bytes.Buffer
			if err := result.WriteSVG(&svg); err != nil {
				return err
			}
			return os.WriteFile(figure, svg.Bytes(), 0o666)
		},
	}
	flags := command.Flags()
	flags.Uint64Var(&options.Seed, "seed", 1, "seed `N` of the arrivals")
	flags.Var(checked(&options.Trace, "FILE", "", parseName), "trace", "take the arrivals from this file, one time on each line")
	flags.Var(checked(&figure, "FILE", "", func(name string) (string, error) {
		if !strings.HasSuffix(strings.ToLower(name), ".svg") {
			return "", errors.New("its name must end in .svg")
		}
		return name, report.CheckFile(name)
	}), "report", "draw the result in this .svg file")
	return command
}
