package main

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// completeFlags registers shell completion for each flag that has none yet, by the kind of value that it takes.
func completeFlags(command *cobra.Command) {
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		switch kind := flag.Value.Type(); {
		case kind == "FILE" || kind == "SOURCE" || kind == "OUTPUT":
			complete(command, flag.Name, keywords["--"+flag.Name], cobra.ShellCompDirectiveDefault)
		case kind == "SCREEN":
			complete(command, flag.Name, keywords["--"+flag.Name], cobra.ShellCompDirectiveNoFileComp)
		case flag.Name == "room":
			_ = command.RegisterFlagCompletionFunc(flag.Name, completeRooms) // as in complete
		case kind == "DIR":
			complete(command, flag.Name, nil, cobra.ShellCompDirectiveFilterDirs)
		case strings.Contains(kind, "|"):
			complete(command, flag.Name, strings.Split(kind, "|"), cobra.ShellCompDirectiveNoFileComp)
		}
	})
}

func complete(command *cobra.Command, flag string, words []string, beside cobra.ShellCompDirective) {
	_ = command.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, beside)) // the first for a flag wins
}
