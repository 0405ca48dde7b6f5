package pipeline

import (
	"time"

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
				report.Post(struct{}{})
			}
		}
	})
	return nil
}
