package main

import (
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/report"
)

func benchCommand() *cobra.Command {
	var f benchFlags
	command := f.command(report.Calls, bench.PlanCalls, &cobra.Command{
		Use:   "bench",
		Short: "Measure the delay of a real call over loopback",
		Long: `Run a real call between two processes, stamp a number into each picture and
marks into the sound, and read them back after playout. It needs no root, no
devices and no network, and is best run on an idle machine. It prints a verdict,
the main figures and what they mean. --tables and --report give every figure.`,
		Example: `  confer bench
  confer bench --scenario step,loss --report report.html
  confer bench --json --require 'delay_p95<=30'`,
	})
	f.addScenarios(command, "clean")
	f.addRuns(command, 1)
	f.addPrivilege(command)
	command.Flags().BoolVar(&f.choice.TwoWay, "two-way", false, "send in both directions")
	command.Flags().BoolVar(&f.choice.NoScaling, "no-scaling", false, "cut the callback by which an overflow of the send buffer lowers the frame rate")
	command.Flags().BoolVar(&f.tables, "tables", false, "print the full tables, and not only the verdict and the main figures")
	command.AddCommand(benchPeersCommand(), benchReceiversCommand(), benchSchedulingCommand(), benchBurstCommand(), benchShowCommand(),
		&cobra.Command{
			Use: bench.ChildArguments[1], Hidden: true, Args: noArguments,
			RunE: func(command *cobra.Command, _ []string) error {
				return bench.Child(command.Context(), os.Stdin, os.Stdout)
			},
		})
	return command
}

func benchPeersCommand() *cobra.Command {
	var f benchFlags
	command := f.command(report.Peers, bench.PlanPeers, &cobra.Command{
		Use:   "peers",
		Short: "Compare confer with Chromium, GStreamer and JackTrip",
		Long: `Run each system through the same emulated link with the same clip, in network
namespaces of its own, three times over, and print where confer is ahead and
where behind. It needs Chromium, GStreamer, PulseAudio and iproute2, and takes
about 45 minutes.`,
		Example: `  confer bench peers --report peers.json --report peers.html
  confer bench peers --section video --scenario loss --full --runs 5`,
	})
	f.addScenarios(command, "all but rfc8867, and trace only with --trace")
	f.addPrivilege(command)
	addList(command, &f.choice.Systems, "system", bench.Systems, "those that suit each scenario")
	addList(command, &f.choice.Sections, "section", bench.Sections, "all but conversation, music and endurance")
	command.Flags().BoolVar(&f.choice.Full, "full", false, "give each scenario its whole length, and run more systems")
	f.addRuns(command, 3)
	return command
}

func benchReceiversCommand() *cobra.Command {
	var f benchFlags
	command := f.command(report.Receivers, bench.PlanReceivers, &cobra.Command{
		Use:   "receivers",
		Short: "Measure one sender with several receivers, and what admission grants each",
	})
	f.addPrivilege(command)
	command.Flags().IntSliceVar(&f.choice.Receivers, "count", []int{1, 2, 4, 8}, "comma-separated `NUMBERS` of receivers; those beyond three are watchers")
	return command
}

func benchSchedulingCommand() *cobra.Command {
	var f benchFlags
	command := f.command(report.Scheduling, bench.PlanScheduling, &cobra.Command{
		Use:   "rbe",
		Short: "Measure what deadlines and the kernel's backing each earn",
		Long: `Run a two-way call with deadlines and in arrival order, with and without the
kernel's backing, idle and overloaded, on one core and on two: 16 runs. The
backing needs root, or a real-time limit above zero.`,
		Example: "  confer bench rbe --group --runs 5",
	})
	command.Flags().BoolVar(&f.choice.Group, "group", false, "call with four ends at different sizes and rates over bursty links, on two cores only")
	f.addRuns(command, 1)
	return command
}

func benchShowCommand() *cobra.Command {
	var f benchFlags
	var cases []string
	command := &cobra.Command{
		Use:               "show FILE.json...",
		Short:             "Present saved results again, or in another form",
		Example:           "  confer bench show peers.json --case step --report step.svg",
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault),
		RunE: func(_ *cobra.Command, files []string) error {
			for _, output := range f.options.Files {
				if strings.HasSuffix(strings.ToLower(output), ".json") {
					return usagef("--report %s could overwrite saved results: use --json", output)
				}
			}
			return report.Show(files, cases, f.outputs())
		},
	}
	command.Flags().StringArrayVar(&cases, "case", nil, "keep only the runs of this `CASE`; may be repeated")
	f.addOutputs(command)
	return command
}
