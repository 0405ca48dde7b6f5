package bench

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/confer-rtc/confer/internal/bench/browser"
	"github.com/confer-rtc/confer/internal/bench/lab"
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

func (t *trial) callBetweenBrowsers(ctx context.Context) error {
	address, err := browser.WritePage(t.dir, t.clip)
	if err != nil {
		return err
	}
	var pages [2]*browser.Chromium
	var roles [2]browser.Role
	for side, name := range []string{"sender", "receiver"} {
		if pages[side], err = t.openBrowser(ctx, side, name, address); err != nil {
			return err
		}
		sends := side == 0 || t.twoWay
		// As in confer, only sound from a real microphone is cleaned.
		roles[side] = browser.Role{Video: sends && !t.inRoom, Sound: sends && (t.withSound || t.inRoom), Clean: t.inRoom, Tuned: t.System == ChromiumTuned}
	}
	if err := browser.Connect(ctx, pages[0], pages[1], roles[0], roles[1]); err != nil {
		return err
	}
	for side, page := range pages {
		if t.ends[side].watches = roles[1-side].Video; roles[1-side].Video {
			if err := page.AwaitPicture(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// watchInBrowser opens confer's own page, with none of the browser's settings tuned.
func (t *trial) watchInBrowser(ctx context.Context, invite string) error {
	page, err := t.openBrowser(ctx, 1, "receiver", invite)
	if err != nil {
		return err
	}
	t.ends[1].watches = true
	if err := page.Press(ctx, "Watch"); err != nil {
		return err
	}
	return page.AwaitPicture(ctx)
}

func (t *trial) openBrowser(ctx context.Context, side int, name, address string) (*browser.Chromium, error) {
	page, err := browser.Start(ctx, browser.Options{
		Place: t.place(side), Profile: filepath.Join(t.dir, name), Env: append(t.env, "TMPDIR="+t.dir),
		Tuned: t.System == ChromiumTuned, Audible: t.inRoom,
	})
	if err != nil {
		return nil, err
	}
	t.later(page.Close)
	e := &end{name: name, process: page.Process}
	e.collect = func(ctx context.Context) error {
		log, err := page.Collect(ctx, t.clip)
		e.captured, e.shown = log.Captured, log.Shown
		return err
	}
	t.ends = append(t.ends, e)
	t.outlive(e)
	return page, page.Open(ctx, address, t.clip)
}
