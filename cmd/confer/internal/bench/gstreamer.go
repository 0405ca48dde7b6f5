package bench

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
)

// These pipelines have no encryption, loss repair, playout delay or adaptation that could slow GStreamer down.
const (
	bareSender = "fdsrc blocksize=1048576 ! y4mdec ! vp8enc deadline=1 lag-in-frames=0 end-usage=cbr target-bitrate=2000000 " +
		"keyframe-max-dist=60 %s ! rtpvp8pay mtu=1200 ! udpsink sync=false port=5004 host=%s"
	bareReceiver = "udpsrc port=5004 buffer-size=4194304 caps=application/x-rtp,media=video,clock-rate=90000,encoding-name=VP8 " +
		"! rtpvp8depay ! vp8dec ! y4menc ! fdsink sync=false"
)

func (t *trial) startGStreamer(ctx context.Context) error {
	t.endpoints = []*endpoint{{name: "sender"}, {name: "receiver"}}
	screen, firstFrame := t.screen(t.endpoints[1])
	if err := t.launchGStreamer(1, bareReceiver, screen); err != nil {
		return err
	}
	if err := t.launchGStreamer(0, fmt.Sprintf(bareSender, t.system.arguments, lab.Addresses[1]), t.camera(t.endpoints[0])); err != nil {
		return err
	}
	return await(ctx, firstFrame)
}

// launchGStreamer connects the named pipe to the sender's standard input, or to the receiver's standard output.
func (t *trial) launchGStreamer(side int, description, pipe string) error {
	file, err := os.OpenFile(pipe, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // the child has its own
	cmd := exec.Command("gst-launch-1.0", strings.Fields("--quiet "+description)...)
	if side == 0 {
		cmd.Stdin = file
	} else {
		cmd.Stdout = file
	}
	return t.startProgram(t.endpoints[side], side, cmd)
}
