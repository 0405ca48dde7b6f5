package main

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/cmd/confer/internal/panel"
	"github.com/confer-rtc/confer/cmd/confer/internal/soundcheck"
	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
	"github.com/confer-rtc/confer/rbe"
)

// deviceLists are what the control page offers.
var deviceLists = panel.Lists{control.UseCamera: capture.Cameras, control.UseMicrophone: capture.Microphones, control.UseLoudspeaker: playout.Loudspeakers}

func devicesCommand() *cobra.Command {
	var test soundcheck.Test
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
		Example: "  confer devices\n  confer devices --test",
		Args:    noArguments,
		RunE: func(command *cobra.Command, _ []string) error {
			if test.Out = command.OutOrStdout(); testing {
				return test.Run(command.Context())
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
	flags.Var(checked(&test.Microphone, "SOURCE", "default", parseName), "audio", "microphone to try")
	addChannelsFlag(flags, &test.Channels)
	flags.Var(checked(&test.Loudspeaker, "OUTPUT", "", parseName), "audio-out", "loudspeaker to try (otherwise each)")
	return command
}

// listDevices prints an error in place of the list, so that a machine without audio still lists its cameras.
func listDevices(heading string, find func() ([]media.Device, error)) string {
	devices, err := find()
	if err != nil {
		return fmt.Sprintf("%s:\n  none: %s\n", heading, termtext.Sanitize(err.Error()))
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
		_, _ = fmt.Fprintf(table, "%s %s\t%s\n", mark, termtext.Sanitize(device.Name), termtext.Sanitize(device.Description)) // into memory
	}
	_ = table.Flush()
	return heading + ":\n" + text.String()
}

// packagedLimits is the file by which the Debian package offers real-time priority to a group.
const packagedLimits = "/etc/security/limits.d/10-confer.conf"

// describePriority starts a scheduler as a call would, to see what priority the kernel grants.
func describePriority() string {
	const heading = "Priority (--realtime):\n"
	scheduler, err := rbe.New(rbe.Config{Realtime: true})
	if err != nil {
		return fmt.Sprintf("%s  unknown: %s\n", heading, termtext.Sanitize(err.Error()))
	}
	defer scheduler.Close()
	_, err = os.Stat(packagedLimits)
	return heading + advisePriority(scheduler.Backing(), runtime.NumCPU(), err == nil)
}

func advisePriority(backing string, cores int, packaged bool) string {
	const how = "  %s: busy programs can delay a call. For real-time priority, run this and log in again:\n    %s\n"
	switch {
	case backing == "SCHED_RR":
		return "  SCHED_RR: real-time priority, which is the best there is.\n"
	case cores == 1:
		return "  " + backing + ": busy programs can delay a call. Real-time priority needs a second core.\n"
	case packaged:
		return fmt.Sprintf(how, backing, "sudo usermod -aG confer $USER")
	}
	return fmt.Sprintf(how, backing, `echo "$USER - rtprio 4" | sudo tee /etc/security/limits.d/confer-$USER.conf`)
}
