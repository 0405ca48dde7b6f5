package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/cmd/confer/internal/panel"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
)

// deviceLists are what the control page offers.
var deviceLists = panel.Lists{control.UseCamera: capture.Cameras, control.UseMicrophone: capture.Microphones, control.UseLoudspeaker: playout.Loudspeakers}

func devicesCommand() *cobra.Command {
	var test soundTest
	var testing bool
	command := &cobra.Command{
		Use:   "devices",
		Short: "List cameras, microphones and loudspeakers",
		Long: `List cameras, microphones and loudspeakers by the names that --video, --audio
and --audio-out take. A star marks the default. The last lines say what priority
a call would get from the kernel, and how to get a better one.

With --test it shows the microphone's level for four seconds, plays a rising tone
on the left and the right of each loudspeaker, and says how late and how loud the
microphone hears that.`,
		Example:           "  confer devices\n  confer devices --test",
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(command *cobra.Command, _ []string) error {
			if test.out = command.OutOrStdout(); testing {
				return test.run(command.Context())
			}
			if command.Flags().NFlag() > 0 {
				return usagef("--audio, --audio-channels and --audio-out choose what is tested: add --test")
			}
			_, err := io.WriteString(command.OutOrStdout(), listDevices("Cameras (--video)", capture.Cameras)+
				listDevices("Microphones (--audio)", capture.Microphones)+
				listDevices("Loudspeakers (--audio-out)", playout.Loudspeakers)+describePriority())
			return err
		},
	}
	flags := command.Flags()
	flags.BoolVar(&testing, "test", false, "try the microphone and the loudspeakers")
	flags.Var(checked(&test.microphone, "SOURCE", "default", parseName), "audio", "microphone to try")
	addChannelsFlag(flags, &test.channels)
	flags.Var(checked(&test.loudspeaker, "OUTPUT", "", parseName), "audio-out", "loudspeaker to try (otherwise each)")
	return command
}

// listDevices gives a failure in place of the list, because a machine without sound still has cameras.
func listDevices(heading string, find func() ([]media.Device, error)) string {
	devices, err := find()
	if err != nil {
		return fmt.Sprintf("%s:\n  none: %s\n", heading, plain(err.Error()))
	}
	if len(devices) == 0 {
		return heading + ":\n  none\n"
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, device := range devices {
		mark := " "
		if device.Default {
			mark = "*"
		}
		_, _ = fmt.Fprintf(table, "%s %s\t%s\n", mark, plain(device.Name), plain(device.Description)) // into memory
	}
	_ = table.Flush()
	return heading + ":\n" + text.String()
}
