package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/cmd/confer/internal/terminal"
	"github.com/confer-rtc/confer/net/whip"
	"github.com/confer-rtc/confer/pipeline"
)

type publishFlags struct {
	mediaFlags
	options whip.Options
}

func publishCommand() *cobra.Command {
	var f publishFlags
	command := &cobra.Command{
		Use:   "publish URL",
		Short: "Send to a media server over WHIP",
		Long: `Send camera and microphone to the WHIP endpoint at URL, for an audience larger
than a call can hold. It reconnects by itself for up to two minutes, and ends
the session with Ctrl-C.`,
		Example: `  # To a LiveKit server
  ` + whipTokenVariable + `=TOKEN confer publish https://media.example.org/whip/v1`,
		Args: oneArgument("publish takes one URL: give the server's WHIP endpoint"),
		RunE: func(command *cobra.Command, args []string) error {
			return f.publish(command.Context(), trimFileMarks(args[0]))
		},
	}
	flags := command.Flags()
	flags.Var(checked(&f.options.Token, "TOKEN", "", parseText), "token", "the server's bearer token (otherwise $"+whipTokenVariable+")")
	f.addSending(flags)
	f.addRunning(flags)
	addICEFlags(flags, &f.options.STUN, &f.options.TURN)
	return command
}

func (f *publishFlags) publish(ctx context.Context, url string) error {
	f.options.URL, f.options.Token = url, token(f.options.Token, whipTokenVariable)
	f.config.VideoOut, f.config.AudioOut = pipeline.None, pipeline.None
	if _, err := whip.ParseURL(url); err != nil {
		return usageError{err}
	}
	if _, err := f.check(f.options.STUN, f.options.TURN); err != nil {
		return err
	}
	return f.run(ctx, func(call *pipeline.Call, _ *terminal.Console) (string, error) {
		return "", call.Publish(ctx, f.options)
	})
}
