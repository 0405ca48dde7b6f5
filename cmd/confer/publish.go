package main

import (
	"cmp"
	"context"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/whip"
	"github.com/confer-rtc/confer/pipeline"
)

const whipTokenVariable = "CONFER_WHIP_TOKEN"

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
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("publish takes one URL: give the server's WHIP endpoint")
			}
			return nil
		},
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(command *cobra.Command, args []string) error { return f.publish(command.Context(), args[0]) },
	}
	flags := command.Flags()
	flags.StringVar(&f.options.Token, "token", "", "the server's bearer `TOKEN` (otherwise $"+whipTokenVariable+")")
	f.addSending(flags)
	f.addRunning(flags)
	addICEFlags(flags, &f.options.STUN, &f.options.TURN)
	return command
}

func (f *publishFlags) publish(ctx context.Context, url string) error {
	f.options.URL, f.options.Token = url, cmp.Or(f.options.Token, os.Getenv(whipTokenVariable))
	f.config.VideoOut, f.config.AudioOut = pipeline.None, pipeline.None
	if _, err := whip.ParseURL(url); err != nil {
		return usageError{err}
	}
	if _, err := peer.ParseServers(f.options.STUN, f.options.TURN); err != nil {
		return usageError{err}
	}
	if _, err := f.checkFiles(); err != nil {
		return err
	}
	return f.run(ctx, func(call *pipeline.Call, _ *console) (string, error) { return "", call.Publish(ctx, f.options) })
}
