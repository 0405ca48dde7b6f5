package admission

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/adapt"
)

// answerLife is how long the answer to an inquiry stands.
const answerLife = 2 * time.Second

// inquiry asks whether an idle chain could be put to work.
type inquiry struct {
	room     adapt.Room
	answered time.Time
}

// Inquire tells whether the chain would be granted its whole Demand, with room to spare and without any other
// giving way. It never waits, so the first answer is RoomUnknown. A refusal stands until it is overturned.
func (v *Scalable) Inquire(now time.Time) adapt.Room {
	last := v.inquiry.Load()
	if last != nil && (last.answered.IsZero() || now.Sub(last.answered) < answerLife) {
		return last.room
	}
	next := new(inquiry)
	if last != nil && last.room == adapt.NoRoom && now.Sub(last.answered) < 2*answerLife {
		next.room = adapt.NoRoom
	}
	v.inquiry.Store(next)
	v.controller.wishes.Post(struct{}{})
	return next.room
}

// answerInquiries lets each trial hold its room until all have had their turn.
func (c *Controller) answerInquiries(now time.Time) {
	// A refusal gives another chain more work, whose cost is a guess until it has been measured.
	guessed := slices.ContainsFunc(c.scalables, func(v *Scalable) bool { return now.Sub(v.rescaled) < settling+time.Second })
	for _, v := range c.scalables {
		asked := v.inquiry.Load()
		if asked == nil || !asked.answered.IsZero() {
			continue
		}
		c.reclaim(now)
		trial, answer := c.bestMeasured().at(v.workAt(c.Step())), &inquiry{adapt.NoRoom, now}
		trial.main, trial.idle = time.Duration(float64(trial.main)*trialMargin), false
		if (asked.room != adapt.NoRoom || !guessed) && v.revise(trial, v.Demand().Rate) == nil {
			answer.room = adapt.SomeRoom
			defer v.restore(now, v.share)
		}
		v.inquiry.Store(answer)
	}
}
