package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// manualCommand prints the manual page for make install and make deb.
func manualCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "manual",
		Short:  "Print the manual page as roff",
		Hidden: true,
		Args:   noArguments,
		RunE: func(command *cobra.Command, _ []string) error {
			_, err := io.WriteString(command.OutOrStdout(), manualPage(command.Root()))
			return err
		},
	}
}

const manualEnd = `.SH ENVIRONMENT
.TP
.B ` + relayTokenVariable + `
The token of a relay, for \fBrelay\fR and for \fBcall \-\-via\fR.
.TP
.B ` + whipTokenVariable + `
The bearer token for \fBpublish\fR.
.TP
.B XDG_STATE_HOME
The host's identity key and self-signed certificate are kept in the folder confer under this one,
or else under ~/.local/state.
.SH EXIT STATUS
0 after a hang-up by either side, 2 for wrong usage, and 1 for any other failure.
`

func manualPage(root *cobra.Command) string {
	var page strings.Builder
	fmt.Fprintf(&page, ".TH CONFER 1 \"\" \"confer %s\" \"User Commands\"\n.SH NAME\nconfer \\- %s\n.SH SYNOPSIS\n.nf\n", release(), roff(root.Short))
	for _, command := range documented(root) {
		fmt.Fprintf(&page, "%s\n", roff(command.UseLine()))
	}
	fmt.Fprintf(&page, ".fi\n.SH DESCRIPTION\n%s\n.SH COMMANDS\n", roff(root.Long))
	for _, command := range documented(root) {
		fmt.Fprintf(&page, ".SS %s\n%s\n", roff(command.UseLine()), roff(description(command)))
		for _, flag := range flagEntries(command) {
			fmt.Fprintf(&page, ".TP\n.B %s\n%s", roff(flag.form), roff(flag.meaning))
			if flag.initial != "" {
				fmt.Fprintf(&page, " (default: %s)", roff(flag.initial))
			}
			page.WriteString("\n")
		}
		if command.Example != "" {
			fmt.Fprintf(&page, ".PP\n.EX\n%s\n.EE\n", roff(command.Example))
		}
	}
	return page.String() + manualEnd
}

// documented returns the commands under parent that a person can run, without cobra's own.
func documented(parent *cobra.Command) (commands []*cobra.Command) {
	for _, command := range parent.Commands() {
		if command.IsAvailableCommand() && command.Name() != "completion" {
			commands = append(append(commands, command), documented(command)...)
		}
	}
	return commands
}

func description(command *cobra.Command) string {
	if command.Long == "" {
		return command.Short + "."
	}
	return command.Long
}

type flagEntry struct{ form, meaning, initial string }

func flagEntries(command *cobra.Command) (entries []flagEntry) {
	command.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden || flag.Name == "help" {
			return
		}
		kind, meaning := pflag.UnquoteUsage(flag)
		entry := flagEntry{form: strings.TrimSpace("--" + flag.Name + " " + kind), meaning: meaning}
		switch flag.DefValue {
		case "false", "[]", "0", "0s":
		default:
			entry.initial = strings.Trim(flag.DefValue, "[]") // a list, as it is typed
		}
		entries = append(entries, entry)
	})
	return entries
}

// roff escapes text, so that it is not read as a request or turned into typographic marks.
var roff = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, `"`, `\(dq`, "\n.", "\n\\&.").Replace
