package bench

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"
	"sync"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/browser"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

func (t *trial) startChromiums(ctx context.Context) error {
	address, err := browser.WritePage(t.dir, t.clip)
	if err != nil {
		return err
	}
	sender, receiver := &endpoint{name: "sender"}, &endpoint{name: "receiver"}
	var starting sync.WaitGroup
	var failures [2]error
	var roles [2]browser.Role
	for side, e := range []*endpoint{sender, receiver} {
		starting.Go(func() { failures[side] = t.openBrowser(ctx, side, e, address) })
		sends := side == 0 || t.twoWay
		roles[side] = browser.Role{Settings: t.system.chromium, Video: sends && !t.audioOnly(), Audio: sends && (t.withAudio || t.viaPulse), Processed: t.audioOnly()}
	}
	starting.Wait()
	t.adopt(sender)
	t.adopt(receiver)
	if err := cmp.Or(failures[:]...); err != nil {
		return err
	}
	if err := browser.Connect(ctx, sender.page, receiver.page, roles[0], roles[1]); err != nil {
		return err
	}
	for side, e := range t.endpoints {
		if e.watches = roles[1-side].Video; e.watches {
			if err := e.page.AwaitVideo(ctx); err != nil {
				return err
			}
		}
	}
	sender.captureStart, err = sender.page.CaptureStart(ctx)
	return err
}

// startViewer has a browser at its default settings watch on confer's page.
func (t *trial) startViewer(ctx context.Context, invite string) error {
	e := &endpoint{name: "receiver", watches: true}
	err := t.openBrowser(ctx, 1, e, invite)
	if t.adopt(e); err != nil {
		return err
	}
	if err := e.page.Press(ctx, "Watch"); err != nil {
		return err
	}
	if err := e.page.AwaitVideo(ctx); err != nil {
		return err
	}
	return e.page.CheckTile(ctx, t.clip)
}

// startBrowserToConfer has Chromium join confer's call on confer's page, with the clip as its camera.
func (t *trial) startBrowserToConfer(ctx context.Context) error {
	sender, host := &endpoint{name: "sender"}, &endpoint{name: "receiver"}
	o, firstFrame := t.connectDevices(host, false, true)
	o.Listen, o.Trace = lab.Addresses[1]+":0", false
	links, err := t.startHost(ctx, 1, host, o)
	if err != nil {
		return err
	}
	err = t.openBrowser(ctx, 0, sender, links.Invite)
	if t.adopt(sender); err != nil {
		return err
	}
	t.endpoints = append(t.endpoints, host)
	if err := sender.page.JoinWithClip(ctx, t.dir, t.clip); err != nil {
		return err
	}
	if err := await(ctx, firstFrame); err != nil {
		return err
	}
	sender.captureStart, err = sender.page.CaptureStart(ctx)
	return err
}

// openBrowser changes nothing but e, so that two browsers can start at once.
func (t *trial) openBrowser(ctx context.Context, side int, e *endpoint, address string) (err error) {
	e.page, err = browser.Open(ctx, browser.Options{
		Placement: t.place(side), Profile: filepath.Join(t.dir, e.name), Env: slices.Concat(t.environment(e), []string{"TMPDIR=" + t.dir}),
		Tuned: t.system.chromium.Tuned, Audible: t.viaPulse, Firefox: t.system.viewer == "firefox",
	}, address, t.clip)
	return err
}

// adopt adds an endpoint to the trial, if its browser has started.
func (t *trial) adopt(e *endpoint) {
	if e.page != nil {
		e.process = e.page.Process
		t.endpoints = append(t.endpoints, e)
		t.onStop(e.page.Close)
		t.failOnExit(e)
	}
}

// collect fetches the browsers' logs. It fails a call between two browsers that used the wrong codec or lacked a means of
// loss repair.
func (t *trial) collect(ctx context.Context) error {
	for _, e := range t.endpoints {
		if e.page == nil {
			continue
		}
		log, err := e.page.Collect(ctx, t.clip)
		e.captured, e.shown = log.Captured, log.Shown
		if err == nil && t.system.twoChromiums() && !t.audioOnly() {
			if e.stats, err = e.page.Stats(ctx); err == nil {
				err = t.system.chromium.Check(e.stats)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// scoreFECAndRTX gives the share of loss repair in a call between browsers. getStats counts RTX at the sender and FlexFEC at
// the receiver. It does not count ULPFEC, so that is counted on the link.
func (t *trial) scoreFECAndRTX() meter.Figures {
	sender, receiver := t.endpoints[0].stats.Counts, t.endpoints[1].stats.Counts
	sent := sender["outbound-rtp.packetsSent"]
	if sent == 0 {
		return nil
	}
	fec := cmp.Or(receiver["inbound-rtp.fecPacketsReceived"], float64(t.network.ULPFEC(uint32(sender["outbound-rtp.ssrc"]))))
	return meter.Figures{"rtx_percent": 100 * sender["outbound-rtp.retransmittedPacketsSent"] / sent, "fec_percent": 100 * fec / sent}
}
