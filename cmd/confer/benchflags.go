package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/report"
	"github.com/confer-rtc/confer/cmd/confer/internal/statsfile"
	"github.com/confer-rtc/confer/cmd/confer/internal/terminal"
	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/pipeline"
)

// smallestClip still has room for a stamp that survives being scaled down.
var smallestClip = media.Size{Width: 160, Height: 90}

// benchFlags are the flags of the commands that measure calls.
type benchFlags struct {
	choice          bench.Choice
	options         report.Options
	trace, realtime string
	json, tables    bool
}

// command makes base run a plan, and gives it the flags that every plan has.
func (f *benchFlags) command(kind report.Kind, plan func(bench.Choice) ([]bench.Setup, error), base *cobra.Command) *cobra.Command {
	flags, footage := base.Flags(), &f.options.Footage
	flags.Var(checked(&footage.Video, "FILE", "", parseName), "video", "send the first 90 frames of this file (otherwise the test pattern)")
	flags.Var(checked(&footage.Audio, "FILE", "", parseName), "audio", "send the first 5 s of this file, or none (otherwise a voice-like hum)")
	flags.Var(checked(&footage.Size, "WxH", "1280x720", parseClipSize), "size", "size of the pictures")
	flags.Var(checked(&footage.FPS, "N", "30", parseFPS), "fps", "frames a second")
	flags.Var(checked(&f.choice.Duration, "TIME", "", parseDuration), "duration", "length of each run (otherwise the scenario's own)")
	f.addOutputs(base)
	base.Args = noArguments
	if kind == report.Calls {
		base.Args = noBenchArguments
	}
	base.RunE = func(command *cobra.Command, _ []string) (err error) {
		if f.trace != "" {
			if f.choice.Trace, err = netsim.ReadTrace(f.trace); err != nil {
				return err
			}
		}
		if footage.Video == "pattern" {
			footage.Video = ""
		}
		if f.choice.Silent = footage.Audio == pipeline.None; f.choice.Silent {
			footage.Audio = ""
		}
		f.choice.NoRealtime = f.realtime == "off"
		runs, err := plan(f.choice)
		if err != nil {
			return usageError{err}
		}
		if os.Geteuid() != 0 && slices.ContainsFunc(runs, func(s bench.Setup) bool { return s.Isolated }) {
			status, err := lab.RerunAsRoot(command.Context())
			if status != 0 {
				os.Exit(status) // the process that ran in our place has printed the error
			}
			return err
		}
		f.options.Kind, f.options.Brief = kind, kind == report.Calls && !f.tables
		return report.Conduct(command.Context(), runs, f.outputs())
	}
	return base
}

func noBenchArguments(_ *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("there is no benchmark %q: a scenario is chosen with --scenario", args[0])
	}
	return nil
}

func (f *benchFlags) addScenarios(command *cobra.Command, usual string) {
	addList(command, &f.choice.Scenarios, "scenario", bench.Scenarios(), usual)
	command.Flags().Var(checked(&f.trace, "FILE", "", parseName), "trace", "recorded link for the scenario trace, in Mahimahi's format")
	command.Flags().Uint64Var(&f.choice.Seed, "seed", 1, "seed `N` of the link's random events; each further round takes the next")
}

func (f *benchFlags) addRuns(command *cobra.Command, usual int) {
	command.Flags().IntVar(&f.choice.Runs, "runs", usual, "make every run `N` times, in rounds, and give the median and the range")
}

func (f *benchFlags) addPrivilege(command *cobra.Command) {
	command.Flags().Var(either(&f.realtime, "auto", "off"), "realtime", "let confer ask the kernel for real-time scheduling")
	command.Flags().BoolVar(&f.choice.Unprivileged, "unprivileged", false, "take from the ends the right to raise their priority")
}

func (f *benchFlags) addOutputs(command *cobra.Command) {
	flags := command.Flags()
	flags.BoolVar(&f.json, "json", false, "write JSON to standard output, and the text to standard error")
	flags.Var(repeated(&f.options.Files, "FILE", func(name string) (string, error) { return name, report.CheckFile(name) }),
		"report", "write the results to this .html, .svg, .md or .json file; may be repeated")
	flags.Var(repeated(&f.options.Requirements, "BOUND", report.ParseRequirement),
		"require", "exit with status 1 unless confer keeps this bound, such as 'delay_p95<=30'; may be repeated")
}

// outputs returns the options with this process's command line and output streams filled in.
func (f *benchFlags) outputs() report.Options {
	o := f.options
	o.Command, o.Text = "confer", os.Stdout
	for _, argument := range os.Args[1:] {
		if strings.ContainsAny(argument, " <>|&;()$`\\\"'*?#") {
			argument = "'" + strings.ReplaceAll(argument, "'", `'\''`) + "'"
		}
		o.Command += " " + argument
	}
	o.Notice = func(line string) { fmt.Fprintln(os.Stderr, termtext.Sanitize(line)) }
	if f.json {
		o.Text, o.JSON = os.Stderr, statsfile.WholeLines{File: os.Stdout}
	}
	if terminal.IsTerminal(os.Stderr) {
		o.Terminal = os.Stderr
	}
	return o
}

func addList(command *cobra.Command, list *[]string, name string, known []string, usual string) {
	command.Flags().StringSliceVar(list, name, nil, fmt.Sprintf("comma-separated `NAMES` from %s (otherwise %s)", strings.Join(known, ", "), usual))
	complete(command, name, known, cobra.ShellCompDirectiveNoFileComp)
}

func parseClipSize(text string) (media.Size, error) {
	size, err := parseSize(text)
	if err == nil && (size.Width < smallestClip.Width || size.Height < smallestClip.Height || size.Width%2+size.Height%2 > 0) {
		err = errors.New("give an even width and height of " + smallestClip.String() + " or more")
	}
	return size, err
}
