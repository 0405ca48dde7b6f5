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

func (t *trial) betweenBrowsers() bool { return slices.Contains(Chromiums, t.System) }

func (t *trial) callBetweenBrowsers(ctx context.Context) error {
	address, err := browser.WritePage(t.dir, t.clip)
	if err != nil {
		return err
	}
	sender, receiver := &end{name: "sender"}, &end{name: "receiver"}
	var starting sync.WaitGroup
	var failures [2]error
	var roles [2]browser.Role
	for side, e := range []*end{sender, receiver} {
		starting.Go(func() { failures[side] = t.openBrowser(ctx, side, e, address) })
		sends := side == 0 || t.twoWay
		roles[side] = browser.Role{Settings: browserSettings(t.System), Video: sends && !t.soundAlone(), Sound: sends && (t.withSound || t.inRoom), Clean: t.soundAlone()}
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
	for side, e := range t.ends {
		if e.watches = roles[1-side].Video; e.watches {
			if err := e.page.AwaitPicture(ctx); err != nil {
				return err
			}
		}
	}
	sender.filming, err = sender.page.FilmStart(ctx)
	return err
}

// watchInBrowser opens confer's own page, with none of the browser's settings tuned.
func (t *trial) watchInBrowser(ctx context.Context, invite string) error {
	e := &end{name: "receiver", watches: true}
	err := t.openBrowser(ctx, 1, e, invite)
	if t.adopt(e); err != nil {
		return err
	}
	if err := e.page.Press(ctx, "Watch"); err != nil {
		return err
	}
	if err := e.page.AwaitPicture(ctx); err != nil {
		return err
	}
	return e.page.CheckTile(ctx, t.clip)
}

// sendFromBrowser has the clip as the camera of confer's own page.
func (t *trial) sendFromBrowser(ctx context.Context) error {
	sender, host := &end{name: "sender"}, &end{name: "receiver"}
	o, shows := t.equip(host, false, true)
	o.Listen, o.Trace = lab.Addresses[1]+":0", false
	links, err := t.startHost(ctx, 1, host, o)
	if err != nil {
		return err
	}
	err = t.openBrowser(ctx, 0, sender, links.Invite)
	if t.adopt(sender); err != nil {
		return err
	}
	slices.Reverse(t.ends)
	if err := sender.page.JoinWithClip(ctx, t.dir, t.clip); err != nil {
		return err
	}
	if err := await(ctx, shows); err != nil {
		return err
	}
	sender.filming, err = sender.page.FilmStart(ctx)
	return err
}

// openBrowser changes nothing but e, so that two browsers can start at once.
func (t *trial) openBrowser(ctx context.Context, side int, e *end, address string) (err error) {
	e.page, err = browser.Open(ctx, browser.Options{
		Place: t.place(side), Profile: filepath.Join(t.dir, e.name), Env: slices.Concat(t.environment(e), []string{"TMPDIR=" + t.dir}),
		Tuned: browserSettings(t.System).Tuned, Audible: t.inRoom, Firefox: t.System == ConferToFirefox,
	}, address, t.clip)
	return err
}

// adopt makes an end's browser, if it has started, part of the trial.
func (t *trial) adopt(e *end) {
	if e.page != nil {
		e.process = e.page.Process
		t.ends = append(t.ends, e)
		t.later(e.page.Close)
		t.outlive(e)
	}
}

// collect fetches the browsers' logs, and fails a call between them that was not as it was meant to be.
func (t *trial) collect(ctx context.Context) error {
	for _, e := range t.ends {
		if e.page == nil {
			continue
		}
		log, err := e.page.Collect(ctx, t.clip)
		e.captured, e.shown = log.Captured, log.Shown
		if err == nil && t.betweenBrowsers() && !t.soundAlone() {
			if e.stats, err = e.page.Stats(ctx); err == nil {
				err = browserSettings(t.System).Check(e.stats)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// scoreRepair says how much of a call between browsers was repair. Their own statistics have RTX,
// and FlexFEC as it arrived. ULPFEC is counted on the link.
func (t *trial) scoreRepair() meter.Figures {
	sender, receiver := t.ends[0].stats.Counts, t.ends[1].stats.Counts
	sent := sender["outbound-rtp.packetsSent"]
	if sent == 0 {
		return nil
	}
	fec := cmp.Or(receiver["inbound-rtp.fecPacketsReceived"], float64(t.network.ULPFEC(uint32(sender["outbound-rtp.ssrc"]))))
	return meter.Figures{"rtx_percent": 100 * sender["outbound-rtp.retransmittedPacketsSent"] / sent, "fec_percent": 100 * fec / sent}
}
