package playout

import (
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/confer-rtc/confer/internal/audio/soundcard"
	"github.com/confer-rtc/confer/internal/media"
)

// SpeakerBlock is how many samples a speaker asks for at a time.
const SpeakerBlock = 240

const (
	blockTime = SpeakerBlock * time.Second / media.SampleRate
	// maxCatchUp bounds the audio that is mixed at once after the program has stalled.
	maxCatchUp = time.Second
)

type block [SpeakerBlock]int16

// format is that of the audio that a speaker is given.
type format struct {
	media.Layout
	// buffer is the frames that wait in a device.
	buffer int
}

var (
	speech = format{media.Layout{Channels: 1, Frames: SpeakerBlock}, 4 * SpeakerBlock}
	music  = format{media.Layout{Channels: 2, Frames: SpeakerBlock / 2}, 5 * SpeakerBlock / 2}
)

// Speaker plays audio until it is closed.
type Speaker interface {
	// Close returns after the last call of fill.
	Close() error
}

// OpenSpeaker plays to "default", a loudspeaker that Loudspeakers names, a WAV file or pipe, or "-"
// for standard output. fill is called for one block at a time, as late as can be, with the time
// at which the block's first sample should be heard.
func OpenSpeaker(name string, fill func(out []int16, heard time.Time), notice func(string)) (Speaker, error) {
	return speech.open(name, fill, notice)
}

// OpenMusicSpeaker is OpenSpeaker with two channels, interleaved, and less delay. A loudspeaker asks for
// as many frames as suits it, up to SpeakerBlock.
func OpenMusicSpeaker(name string, fill func(out []int16, heard time.Time), notice func(string)) (Speaker, error) {
	return music.open(name, fill, notice)
}

func (o format) open(name string, fill func([]int16, time.Time), notice func(string)) (Speaker, error) {
	if isPath(name) {
		return openWAV(name, o.Layout, fill, notice)
	}
	return openLoudspeaker(name, o, fill, notice)
}

func isPath(name string) bool {
	if name == "default" || soundcard.IsJACK(name) {
		return false
	}
	if _, err := os.Stat(name); err == nil || name == "-" || strings.EqualFold(filepath.Ext(name), ".wav") {
		return true
	}
	// A loudspeaker's description may have a slash in it too.
	_, err := os.Stat(filepath.Dir(name))
	return filepath.IsAbs(name) || strings.Contains(name, "/") && err == nil
}

// nextBlock returns when the next block is due, for an output that has no device to set its pace.
func nextBlock(due, now time.Time, length time.Duration) time.Time {
	if now.Sub(due) > maxCatchUp {
		return now
	}
	return due.Add(length)
}
