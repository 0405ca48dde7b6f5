package pipeline

import (
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/screenshare"
	"github.com/confer-rtc/confer/rbe"
)

const (
	reviewEvery = 250 * time.Millisecond
	reportEvery = time.Second
)

// startBackground starts the work that has no deadline, and the ticker that gives it events.
func (c *Call) startBackground() error {
	arrange, report := rbe.NewPort[struct{}](nil), rbe.NewPort[struct{}](nil)
	_, err := c.scheduler.Admit(
		rbe.Background[struct{}]{Name: "arrange tiles", Port: arrange, Program: func(*rbe.Event, struct{}) { c.arrange() }, Space: 1},
		rbe.Background[struct{}]{Name: "statistics", Port: report, Program: c.report, Space: 1},
	)
	if err != nil {
		return err
	}
	c.running.Go(func() {
		ticker := time.NewTicker(reviewEvery)
		defer ticker.Stop()
		for tick := time.Duration(1); ; tick++ {
			select {
			case <-c.ctx.Done():
				return
			case <-ticker.C:
			}
			c.admission.Review()
			if c.hasWindow() {
				arrange.Post(struct{}{})
			}
			if tick*reviewEvery%reportEvery == 0 {
				c.watchMembers()
				report.Post(struct{}{})
			}
		}
	})
	return nil
}

// watch is what watchMembers remembers of a member.
type watch struct {
	toldNoFeedback, toldNoScreen bool
	shared                       bool // it was sharing a screen at the last look
	screenFrames                 uint64
}

// watchMembers checks each member once a second, for changes that no event announces.
func (c *Call) watchMembers() {
	s := c.state()
	for _, m := range s.members {
		w, frames := &m.watch, m.receiving.Stats().ScreenFrames
		// Frames come by RTP and the sharing flag by signalling, so either can arrive first. A screen share is
		// over only when there has been neither since the last look.
		shares := m.Sharing || frames != w.screenFrames
		if w.shared && !shares {
			m.receiving.RestScreen()
			c.recorder.End(screenTile(m.id))
		}
		w.shared, w.screenFrames = shares, frames
		if m.connected && !w.toldNoFeedback && m.sending.FeedbackAbsent(time.Now()) {
			w.toldNoFeedback = true
			c.notice(m.name + " agreed to transport-wide congestion feedback and sends none, " +
				"so the picture adapts to the network slowly or not at all. Turn transport-cc on at that end.")
		}
		if s.share != screenshare.Sharing {
			w.toldNoScreen = false
		} else if m.connected && !m.takesScreen && !w.toldNoScreen {
			w.toldNoScreen = true
			c.notice(m.name + " cannot see your screen: a WHEP player takes only the camera.")
		}
	}
}
