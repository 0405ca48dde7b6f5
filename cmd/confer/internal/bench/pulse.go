package bench

import (
	"context"
	"os"
	"slices"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// The channels of the PulseAudio recording: what the microphones hear, and what the receiver and the sender play.
const mouth, receiverEar, senderEar, pulseChannels = 0, 1, 2, 3

// settlingMarks is how many marks to wait before the call starts. A new PulseAudio server begins with a period of 2 s, and a
// system that met that would begin with a backlog.
const settlingMarks = 10

// startPulse starts a private PulseAudio, and returns a channel that is closed when the receiver first plays a mark.
func (t *trial) startPulse(ctx context.Context) (<-chan struct{}, error) {
	recording, recorder, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = recorder.Close() }() // the recording process has its own
	steady, audible := make(chan struct{}), make(chan struct{})
	t.background(func() error {
		meter.ReadRecording(recording, t.pulse[:], func(channel int) {
			switch count := len(t.pulse[channel].Marks); {
			case channel == mouth && count == settlingMarks:
				close(steady)
			case channel == receiverEar && count == 1:
				close(audible)
			}
		})
		return recording.Close()
	})
	pulse, err := lab.StartPulse(ctx, t.dir, &meter.Voice{Background: t.clip.Audio}, recorder)
	if err != nil {
		return nil, err
	}
	t.onStop(pulse.Close)
	t.env = append(t.env, pulse.Env...)
	return audible, await(ctx, steady)
}

// environment gives the sender of a conversation a loudspeaker of its own.
func (t *trial) environment(e *endpoint) []string {
	if t.conversation() && e.name == "sender" {
		return slices.Concat(t.env, []string{lab.SecondLoudspeaker})
	}
	return t.env
}

// scorePulse gives a conversation the figures of its worse direction.
func (t *trial) scorePulse() meter.Figures {
	if t.conversation() {
		return meter.Worse(t.scoreEar(receiverEar), t.scoreEar(senderEar))
	}
	return t.scoreEar(receiverEar)
}

func (t *trial) scoreEar(ear int) meter.Figures {
	figures := meter.ScoreAudio(meter.MarksOutside(t.pulse[mouth].Marks, t.excluded()), t.pulse[ear].Marks, t.scored(), nil)
	if delay, ok := figures["sound_p50"]; ok {
		figures["sound_added"] = delay - meter.Milliseconds(t.Scenario.link.Delay)
	}
	if likeness, ok := meter.Likeness(&t.pulse[mouth], &t.pulse[ear], t.scored(), t.excluded()); ok {
		figures["likeness"] = likeness
	}
	return figures
}
