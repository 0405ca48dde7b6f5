package meter

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

func TestLikenessForgivesDelayAndLevelButNotGapsOrWobble(t *testing.T) {
	background := Hum()
	voice := func(position int) int16 { return markedSample(background, max(position, 0)) }
	ears := []struct {
		name        string
		sample      func(position int) int16
		least, most float64
	}{
		{"late and quiet", func(at int) int16 { return voice(at-137*tick-17) / 4 }, 0.99, 1},
		{"gaps", func(at int) int16 { return voice(at-100*tick) * int16(min(at/(40*tick)%10, 1)) }, 0.6, 0.95},
		{"wobble", func(at int) int16 { return voice(at - (100+at/(300*tick)%2*20)*tick) }, 0.6, 0.95},
		{"silence", func(int) int16 { return 0 }, 0, 0},
	}
	var recording []byte
	for at := range 4 * media.SampleRate {
		recording = binary.LittleEndian.AppendUint16(recording, uint16(voice(at)))
		for _, ear := range ears {
			recording = binary.LittleEndian.AppendUint16(recording, uint16(ear.sample(at)))
		}
	}
	channels := make([]Channel, 1+len(ears))
	ReadRecording(bytes.NewReader(recording), channels, func(int) {})
	span := Span{channels[0].start.Add(400 * time.Millisecond), channels[0].start.Add(2600 * time.Millisecond)}
	for i, ear := range ears {
		if got, ok := Likeness(&channels[0], &channels[i+1], span, nil); !ok || got < ear.least || got > ear.most {
			t.Errorf("%s: the likeness is %.3f", ear.name, got)
		}
	}
	if delay := ScoreAudio(channels[0].Marks, channels[1].Marks, span, nil)["sound_p50"]; delay < 136 || delay > 139 {
		t.Errorf("the marks took %v ms", delay)
	}
	if _, ok := Likeness(&channels[0], &channels[1], span, []Span{span}); ok {
		t.Error("a spoiled span was scored")
	}
}
