// Confer is a videoconference program that needs no account and no server. This package holds its commands and flags.
package main

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/cmd/confer/internal/statsfile"
	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
	"github.com/confer-rtc/confer/internal/control"
	_ "github.com/confer-rtc/confer/internal/sys/malloc" // less memory
	_ "github.com/confer-rtc/confer/internal/sys/sysmon" // fewer wake-ups
)

const (
	exitFailure = 1
	exitUsage   = 2
)

// hangUpGrace is how long further signals are ignored after the first, because timeout and make forward a signal that the
// program has already had. A signal after that kills a program whose hang-up is stuck.
const hangUpGrace = 2 * time.Second

// usageError is a mistake on the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() {
	// If the reader of standard output goes away, only that stream ends, and not the program.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	hangUps := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		hangUps = append(hangUps, syscall.SIGHUP)
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, hangUps...)
	ctx, stop := context.WithCancelCause(context.Background())
	go func() {
		if <-signals == os.Interrupt {
			stop(nil)
		} else {
			stop(control.ErrStopped)
		}
		time.Sleep(hangUpGrace)
		signal.Stop(signals)
	}()
	os.Exit(run(ctx, os.Args[1:]))
}

// run carries out a command line and returns the exit status.
func run(ctx context.Context, args []string) int {
	root, parsed := rootCommand(), false
	root.PersistentPreRun = func(*cobra.Command, []string) { parsed = true }
	root.SetArgs(args)
	root.SetOut(statsfile.WholeLines{File: os.Stdout})
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	line, status := termtext.Sanitize(err.Error()), exitFailure
	if !parsed || errors.As(err, &usageError{}) {
		line, status = fmt.Sprintf("%s (see %s --help)", line, command.CommandPath()), exitUsage
	}
	fmt.Fprintln(os.Stderr, "confer:", line)
	return status
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "confer",
		Short: "Low-delay video calls, with no account and no server",
		Long: `Confer holds video calls of up to eight people, with no account and no server.
One person hosts and sends the others a link, which they open with confer or
in a browser. When the network or the processor is short, confer sends fewer
frames instead of older ones.`,
		Example: `  # Host a call, and print the link to send
  confer call

  # Join it from another machine
  confer join LINK`,
		Version:       fmt.Sprintf("%s %s %s/%s", release(), runtime.Version(), runtime.GOOS, runtime.GOARCH),
		SilenceErrors: true,
		SilenceUsage:  true,
		Args:          cobra.ArbitraryArgs,
		RunE:          refuseCommand,

		SuggestionsMinimumDistance: 2,
	}
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	root.SetVersionTemplate("confer {{.Version}}\n")
	cobra.EnableCommandSorting = false
	root.AddCommand(callCommand(), joinCommand(), ctlCommand(), roomsCommand(), devicesCommand(), benchCommand(), relayCommand(), publishCommand(), manualCommand())
	for _, command := range documented(root) {
		command.Flags().SortFlags = false
		completeFlags(command)
		refuseSecondValues(command)
	}
	return root
}

func refuseCommand(root *cobra.Command, args []string) error {
	if len(args) == 0 {
		return usagef(`name a command: "confer call" hosts a call, and "confer join LINK" joins one`)
	}
	if strings.Contains(args[0], "://") {
		return usagef(`a link needs a command: "confer join LINK"`)
	}
	if args[0] == "version" {
		return usagef(`there is no command "version": use --version`)
	}
	if near := root.SuggestionsFor(args[0]); len(near) > 0 {
		return usagef("there is no command %q: did you mean %q?", args[0], near[0])
	}
	return usagef("there is no command %q", args[0])
}

func noArguments(command *cobra.Command, args []string) error {
	switch {
	case len(args) == 0:
		return nil
	case strings.Contains(args[0], "#"):
		return fmt.Errorf(`%s takes no link: "confer join LINK" joins a call`, command.Name())
	}
	return fmt.Errorf("%s takes only flags: check that each begins with -- and has its value", command.Name())
}

func oneArgument(otherwise string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) != 1 {
			return errors.New(otherwise)
		}
		return nil
	}
}

// versionFile is the version that this tree is, or will be released as. CHANGELOG.md begins with it.
//
//go:embed VERSION
var versionFile string

// version is set by the Makefile, which adds the commit to versionFile.
var version string

func release() string { return cmp.Or(version, strings.TrimSpace(versionFile)) }
