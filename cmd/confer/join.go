package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/cmd/confer/internal/terminal"
	"github.com/confer-rtc/confer/net/signal"
	"github.com/confer-rtc/confer/pipeline"
)

// linkVariable keeps the link off the command line, where other users can read it.
const linkVariable = "CONFER_LINK"

func joinCommand() *cobra.Command {
	var f memberFlags
	command := &cobra.Command{
		Use:   "join LINK",
		Short: "Join a call",
		Long: `Join the call that LINK invites to, or watch it if that is a watch-only link.
It ends when the host hangs up, or with Ctrl-C. With a room's link it waits for
a host who is not there yet, or who restarts. Without LINK it takes the link
from $` + linkVariable + `, which other users of this machine cannot see.`,
		Example: `  # With the default camera, microphone, window and loudspeaker
  confer join LINK --name kitchen

  # Sound only
  confer join LINK --video none --video-out none

  # Hand the picture to another program
  confer join LINK --video-out - | ffplay -`,
		Args: func(command *cobra.Command, args []string) error {
			return oneArgument("join takes one link: give the whole of the host's invite, in quotes")(command, links(args))
		},
		RunE: func(command *cobra.Command, args []string) error {
			return f.join(command.Context(), trimFileMarks(links(args)[0]))
		},
	}
	f.add(command.Flags())
	return command
}

func links(args []string) []string {
	if link := os.Getenv(linkVariable); len(args) == 0 && link != "" {
		return []string{link}
	}
	return args
}

func (f *memberFlags) join(ctx context.Context, link string) error {
	parsed, err := signal.ParseLink(link)
	if err != nil {
		return usageError{err}
	}
	if parsed.Watch { // a watcher sends nothing, so its camera's light stays off
		f.config.Video, f.config.Audio, f.config.Share = pipeline.None, pipeline.None, ""
	}
	if _, err := f.check(f.options.STUN, f.options.TURN); err != nil {
		return err
	}
	return f.run(ctx, func(call *pipeline.Call, _ *terminal.Console) (string, error) {
		return "", call.Join(ctx, link, f.options)
	})
}
