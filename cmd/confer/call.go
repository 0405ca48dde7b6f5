package main

import (
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/confer-rtc/confer/cmd/confer/internal/terminal"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/rooms"
	"github.com/confer-rtc/confer/pipeline"
	"github.com/confer-rtc/confer/web"
)

type hostFlags struct {
	memberFlags
	server              serverFlags
	via, viaToken       string
	room                string
	knock, meetingPoint bool
	door                control.Door // empty unless --knock is given
}

func callCommand() *cobra.Command {
	var f hostFlags
	command := &cobra.Command{
		Use:   "call",
		Short: "Host a call",
		Long: `Host a call. The first line of standard output is the invite, and the second is
a link for watching only. Both go to standard error when an output takes
standard output, and are printed again if this machine's address changes.
The call stays open when a guest leaves, until Ctrl-C.`,
		Example: `  # With the default camera, microphone, window and loudspeaker
  confer call

  # With the same links every week, and a door at which newcomers knock
  confer call --room lesson --knock

  # Send a file, and keep what comes back
  confer call --video talk.y4m --audio talk.wav --video-out guest.y4m --audio-out guest.wav

  # Behind a router that forwards TCP and UDP port 8443
  confer call --public-address home.example.org

  # With a certificate that browsers trust, if the router also forwards TCP port 443 to 8443
  confer call --acme home.example.org

  # Behind NAT, through a relay
  ` + relayTokenVariable + `=TOKEN confer call --via https://relay.example.org:8443`,
		Args: noArguments,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := f.leaveMediaOut(command.Flags()); err != nil {
				return err
			}
			if command.Flags().Changed("knock") {
				f.door = map[bool]control.Door{true: control.Knock, false: control.Open}[f.knock]
			}
			return f.host(command.Context())
		},
	}
	flags := command.Flags()
	flags.Var(checked(&f.room, "NAME", "", rooms.CheckName), "room", "keep the links under this name for later calls (otherwise they are fresh)")
	flags.BoolVar(&f.knock, "knock", false, "make newcomers wait until you admit them (a room remembers this, until --knock=false)")
	flags.BoolVar(&f.meetingPoint, "meeting-point", false, "only bring the guests together, with no picture, no sound and no seat")
	f.add(flags)
	f.server.add(flags, port.Default+", or nowhere with --via")
	flags.Var(checked(&f.via, "URL", "", parseText), "via", "meet the guests at the relay with this URL")
	flags.Var(checked(&f.viaToken, "TOKEN", "", parseText), "via-token", "the relay's token (otherwise $"+relayTokenVariable+")")
	return command
}

// leaveMediaOut turns off every device of a meeting point.
func (f *hostFlags) leaveMediaOut(flags *pflag.FlagSet) error {
	if !f.meetingPoint {
		return nil
	}
	for _, name := range []string{"video", "audio", "video-out", "audio-out", "share", "record"} {
		if flag := flags.Lookup(name); flag.Changed && flag.Value.String() != pipeline.None {
			return usagef("a meeting point neither sends nor gets media: leave out --%s or --meeting-point", name)
		}
	}
	c := &f.config
	c.Video, c.Audio, c.VideoOut, c.AudioOut, c.Share, c.Record = pipeline.None, pipeline.None, pipeline.None, pipeline.None, "", ""
	return nil
}

func (f *hostFlags) host(ctx context.Context) error {
	if err := f.server.check(); err != nil {
		return err
	}
	options := mesh.HostOptions{Options: f.options, Listen: f.server.listen, PublicURL: f.server.publicURL, Cert: f.server.cert, Key: f.server.key, Page: web.Handler()}
	options.Room, options.Door, options.MeetingPoint = f.room, f.door, f.meetingPoint
	options.ACME, options.ACMEDirectory = f.server.acme, f.server.acmeDirectory
	if f.via != "" {
		options.Via, options.ViaToken = f.via, token(f.viaToken, relayTokenVariable)
		if options.ViaToken == "" {
			return usagef("--via needs the relay's token: set %s, or give --via-token", relayTokenVariable)
		}
		if f.server.cert != "" && f.server.listen == "" {
			return usagef("with --via the relay serves the page: give --cert and --key to the relay, or add --listen")
		}
		if f.server.acme != "" && f.server.listen == "" {
			return usagef("with --via the relay serves the page: give --acme to the relay, or add --listen")
		}
	} else if f.viaToken != "" {
		return usagef("--via-token needs the relay's URL: give --via")
	}
	stdoutTaken, err := f.check(f.options.STUN, f.options.TURN, fileUse{"--cert", f.server.cert}, fileUse{"--key", f.server.key})
	if err != nil {
		return err
	}
	return f.run(ctx, func(call *pipeline.Call, console *terminal.Console) (string, error) {
		options.NewLinks = func(invite, watchLink string) { console.NewLinks(invite, watchLink, stdoutTaken) }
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
		console.SetLinks(host.Invite(), host.WatchLink(), host.OtherInvites())
		return heading, nil
	})
}
