package bench

import (
	"context"
	"os"
	"slices"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// The channels of a room's recording: what is said, and what the receiver and the sender play.
const mouth, receiverEar, senderEar, roomChannels = 0, 1, 2, 3

// settlingMarks outlast the 2 s period that a new sound server starts with. A system that met it
// would begin with a backlog.
const settlingMarks = 10

// openRoom starts the sound server, and returns a channel that is closed when a mark reaches the receiver's ear.
func (t *trial) openRoom(ctx context.Context) (<-chan struct{}, error) {
	recording, recorder, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = recorder.Close() }() // the recording process has its own
	steady, audible := make(chan struct{}), make(chan struct{})
	t.meter(func() error {
		meter.Overhear(recording, t.room[:], func(channel int) {
			switch count := len(t.room[channel].Marks); {
			case channel == mouth && count == settlingMarks:
				close(steady)
			case channel == receiverEar && count == 1:
				close(audible)
			}
		})
		return recording.Close()
	})
	room, err := lab.OpenRoom(ctx, t.dir, &meter.Voice{Bed: t.clip.Sound}, recorder)
	if err != nil {
		return nil, err
	}
	t.later(room.Close)
	t.env = append(t.env, room.Env...)
	return audible, await(ctx, steady)
}

// environment gives the sender of a conversation a loudspeaker of its own.
func (t *trial) environment(e *end) []string {
	if t.conversation() && e.name == "sender" {
		return slices.Concat(t.env, []string{lab.WayBack})
	}
	return t.env
}

// scoreRoom gives a conversation the figures of its worse direction.
func (t *trial) scoreRoom() meter.Figures {
	if t.conversation() {
		return meter.Worse(t.scoreEar(receiverEar), t.scoreEar(senderEar))
	}
	return t.scoreEar(receiverEar)
}

func (t *trial) scoreEar(ear int) meter.Figures {
	figures := meter.ScoreSound(meter.MarksOutside(t.room[mouth].Marks, t.spoiled()), t.room[ear].Marks, t.scored(), nil)
	if delay, ok := figures["sound_p50"]; ok {
		figures["sound_added"] = delay - meter.Milliseconds(t.Scenario.link.Delay)
	}
	if likeness, ok := meter.Likeness(&t.room[mouth], &t.room[ear], t.scored(), t.spoiled()); ok {
		figures["likeness"] = likeness
	}
	return figures
}
