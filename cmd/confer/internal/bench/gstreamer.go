package bench

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
)

// GStreamer gets no encryption, no repair, no playout delay and no adaptation to slow it down.
const (
	bareSender = "fdsrc blocksize=1048576 ! y4mdec ! vp8enc deadline=1 lag-in-frames=0 end-usage=cbr target-bitrate=2000000 " +
		"keyframe-max-dist=60 %s ! rtpvp8pay mtu=1200 ! udpsink sync=false port=5004 host=%s"
	bareReceiver = "udpsrc port=5004 buffer-size=4194304 caps=application/x-rtp,media=video,clock-rate=90000,encoding-name=VP8 " +
		"! rtpvp8depay ! vp8dec ! y4menc ! fdsink sync=false"
	// The first is a common setting for live VP8. The second is faster at about the same quality.
	usualEncoder, tunedEncoder = "cpu-used=-6", "cpu-used=-12 static-threshold=300"
)

func (t *trial) streamBare(ctx context.Context) error {
	t.ends = []*end{{name: "sender"}, {name: "receiver"}}
	encoder := usualEncoder
	if t.System == GStreamerTuned {
		encoder = tunedEncoder
	}
	screen, shows := t.screen(t.ends[1])
	if err := t.launchGStreamer(1, bareReceiver, screen); err != nil {
		return err
	}
	if err := t.launchGStreamer(0, fmt.Sprintf(bareSender, encoder, lab.Addresses[1]), t.camera(t.ends[0])); err != nil {
		return err
	}
	return await(ctx, shows)
}

// launchGStreamer gives the sender the pipe as its input, and the receiver as its output.
func (t *trial) launchGStreamer(side int, description, pipe string) error {
	file, err := os.OpenFile(pipe, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // the child has its own
	cmd := exec.Command("gst-launch-1.0", strings.Fields("--quiet "+description)...)
	if cmd.Env = t.env; side == 0 {
		cmd.Stdin = file
	} else {
		cmd.Stdout = file
	}
	e := t.ends[side]
	if e.process, err = t.place(side).Start(cmd); err != nil {
		return err
	}
	t.later(e.process.Stop)
	t.outlive(e)
	return nil
}
