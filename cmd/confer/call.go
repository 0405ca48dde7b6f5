package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
	"github.com/confer-rtc/confer/pipeline"
	"github.com/confer-rtc/confer/web"
)

// memberFlags are the flags that call and join share.
type memberFlags struct {
	mediaFlags
	options mesh.Options
}

func (f *memberFlags) add(flags *pflag.FlagSet) {
	flags.StringVar(&f.options.Name, "name", "", "the `NAME` that the others see")
	f.addSending(flags)
	f.addPlaying(flags)
	f.addRunning(flags)
	addICEFlags(flags, &f.options.STUN, &f.options.TURN)
	flags.StringVar(&f.options.PublicAddress, "public-address", "", "this machine's name or `ADDRESS` outside a router that forwards the port")
}

// check finds what is wrong before any device or output is opened. See checkFiles for the rest.
func (f *memberFlags) check(inputs ...fileUse) (stdoutTaken bool, err error) {
	if _, err := peer.ParseServers(f.options.STUN, f.options.TURN); err != nil {
		return false, usageError{err}
	}
	return f.checkFiles(inputs...)
}

type hostFlags struct {
	memberFlags
	server        serverFlags
	via, viaToken string
}

func callCommand() *cobra.Command {
	var f hostFlags
	command := &cobra.Command{
		Use:   "call",
		Short: "Host a call",
		Long: `Host a call. The first line of standard output is the invite, and the second is
a link for watching only. Both go to standard error when an output takes
standard output. The call stays open when a guest leaves, until Ctrl-C.`,
		Example: `  # With the default camera, microphone, window and loudspeaker
  confer call

  # Send a file, and keep what comes back
  confer call --video talk.y4m --audio talk.wav --video-out guest.y4m --audio-out guest.wav

  # Behind a router that forwards TCP and UDP port 8443
  confer call --public-address home.example.org

  # Behind NAT, through a relay
  ` + tokenVariable + `=TOKEN confer call --via https://relay.example.org:8443`,
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(command *cobra.Command, _ []string) error { return f.host(command.Context()) },
	}
	flags := command.Flags()
	f.add(flags)
	f.server.add(flags, port.Default+", or nowhere with --via")
	flags.StringVar(&f.via, "via", "", "meet the guests at the relay with this `URL`")
	flags.StringVar(&f.viaToken, "via-token", "", "the relay's `TOKEN` (otherwise $"+tokenVariable+")")
	return command
}

func (f *hostFlags) host(ctx context.Context) error {
	if err := f.server.check(); err != nil {
		return err
	}
	options := mesh.HostOptions{Options: f.options, Listen: f.server.listen, Cert: f.server.cert, Key: f.server.key, Page: web.Handler()}
	if f.via != "" {
		options.Via, options.ViaToken = f.via, relayToken(f.viaToken)
		if options.ViaToken == "" {
			return usagef("--via needs the relay's token: set %s, or give --via-token", tokenVariable)
		}
	} else if f.viaToken != "" {
		return usagef("--via-token needs the relay's URL: give --via")
	}
	stdoutTaken, err := f.check(fileUse{flag: "--cert", name: f.server.cert}, fileUse{flag: "--key", name: f.server.key})
	if err != nil {
		return err
	}
	return f.run(ctx, func(call *pipeline.Call, console *console) (string, error) {
		host, err := call.Host(ctx, options)
		if err != nil {
			return "", err
		}
		heading := host.Invite() + "\n" + host.WatchLink() + "\n"
		if !stdoutTaken {
			// One write, so that a reader which takes the first line and leaves does no harm.
			if _, err := os.Stdout.WriteString(heading); err != nil {
				return "", fmt.Errorf("cannot print the invite: %w", err)
			}
			heading = ""
		}
		if console.live {
			heading += explainLinks(host.Invite(), host.OtherInvites())
		}
		return heading, nil
	})
}

func joinCommand() *cobra.Command {
	var f memberFlags
	command := &cobra.Command{
		Use:   "join LINK",
		Short: "Join a call",
		Long: `Join the call that LINK invites to, or watch it if that is a watch-only link.
It ends when the host hangs up, or with Ctrl-C.`,
		Example: `  # With the default camera, microphone, window and loudspeaker
  confer join LINK --name kitchen

  # Sound only
  confer join LINK --video none --video-out none

  # Hand the picture to another program
  confer join LINK --video-out - | ffplay -`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("join takes one link: give the whole of the host's invite, in quotes")
			}
			return nil
		},
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(command *cobra.Command, args []string) error { return f.join(command.Context(), args[0]) },
	}
	f.add(command.Flags())
	return command
}

func (f *memberFlags) join(ctx context.Context, link string) error {
	parsed, err := signal.ParseLink(link)
	if err != nil {
		return usageError{err}
	}
	if parsed.Watch { // a watcher sends nothing, so its camera's light stays off
		f.config.Video, f.config.Audio = pipeline.None, pipeline.None
	}
	if _, err := f.check(); err != nil {
		return err
	}
	return f.run(ctx, func(call *pipeline.Call, _ *console) (string, error) {
		return "", call.Join(ctx, link, f.options)
	})
}
