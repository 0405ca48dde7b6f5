package playout

import (
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

// SpeakerBlock is how many samples a speaker asks for at a time.
const SpeakerBlock = 240

const (
	blockTime = SpeakerBlock * time.Second / media.SampleRate
	// longestCatchUp bounds the blocks made in a rush after the program was held up.
	longestCatchUp = time.Second
)

type block [SpeakerBlock]int16

// Speaker plays sound until it is closed.
type Speaker interface {
	// Close returns after the last call of fill.
	Close() error
}

// OpenSpeaker plays to "default", a loudspeaker that Loudspeakers names, a WAV file or pipe, or "-"
// for standard output. One goroutine calls fill for each block, as late as it can, with the time
// at which the block's first sample should be heard.
func OpenSpeaker(name string, fill func(out []int16, heard time.Time), notice func(string)) (Speaker, error) {
	if isPath(name) {
		return openWAV(name, fill, notice)
	}
	return openLoudspeaker(name, fill, notice)
}

func isPath(name string) bool {
	if name == "default" {
		return false
	}
	if _, err := os.Stat(name); err == nil || name == "-" || strings.EqualFold(filepath.Ext(name), ".wav") {
		return true
	}
	// A loudspeaker's description may have a slash in it too.
	_, err := os.Stat(filepath.Dir(name))
	return filepath.IsAbs(name) || strings.Contains(name, "/") && err == nil
}

// nextBlock returns when the block after the one due at due is to be made, with no device to set the pace.
func nextBlock(due, now time.Time) time.Time {
	if now.Sub(due) > longestCatchUp {
		return now
	}
	return due.Add(blockTime)
}
