package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
)

func devicesCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "devices",
		Short: "List cameras, microphones and loudspeakers",
		Long: `List cameras, microphones and loudspeakers by the names that --video, --audio
and --audio-out take. A star marks the default. The last lines say what priority
a call would get from the kernel, and how to get a better one.`,
		Example:           "  confer devices",
		Args:              noArguments,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(command *cobra.Command, _ []string) error {
			_, err := io.WriteString(command.OutOrStdout(), listDevices("Cameras (--video)", capture.Cameras)+
				listDevices("Microphones (--audio)", capture.Microphones)+
				listDevices("Loudspeakers (--audio-out)", playout.Loudspeakers)+describePriority())
			return err
		},
	}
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
