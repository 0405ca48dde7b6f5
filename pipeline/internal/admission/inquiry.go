package admission

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
)

// answerLife is how long the answer to an inquiry stands.
const answerLife = 2 * time.Second

// inquiry asks whether a chain that rests could be put to work.
type inquiry struct {
	room     ratecontrol.Room
	answered time.Time
}

// Inquire tells whether the chain would be granted the whole of its Feed, with room to spare and without any other
// picture giving way. It never waits, so the first answer is RoomUnknown. A refusal stands until it is overturned.
func (v *Video) Inquire(now time.Time) ratecontrol.Room {
	last := v.inquiry.Load()
	if last != nil && (last.answered.IsZero() || now.Sub(last.answered) < answerLife) {
		return last.room
	}
	next := new(inquiry)
	if last != nil && last.room == ratecontrol.NoRoom && now.Sub(last.answered) < 2*answerLife {
		next.room = ratecontrol.NoRoom
	}
	v.inquiry.Store(next)
	v.controller.wishes.Post(struct{}{})
	return next.room
}

// answerInquiries lets each trial hold its room until all have had their turn.
func (c *Controller) answerInquiries(now time.Time) {
	// A refusal makes the group's picture larger, whose cost is a guess until it has been measured.
	guessed := slices.ContainsFunc(c.videos, func(v *Video) bool { return now.Sub(v.resized) < settling+time.Second })
	for _, v := range c.videos {
		asked := v.inquiry.Load()
		if asked == nil || !asked.answered.IsZero() {
			continue
		}
		c.reclaim(now)
		trial, answer := c.provenShare().at(v.sizeAt(c.Level())), &inquiry{ratecontrol.NoRoom, now}
		trial.encode, trial.idle = time.Duration(float64(trial.encode)*upMargin), false
		if (asked.room != ratecontrol.NoRoom || !guessed) && v.revise(trial, v.Feed().FPS) == nil {
			answer.room = ratecontrol.SomeRoom
			defer v.restore(now, v.share)
		}
		v.inquiry.Store(answer)
	}
}
