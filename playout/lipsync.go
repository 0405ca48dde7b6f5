package playout

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// Sound may be 45 ms early or 125 ms late (ITU-R BT.1359). Timers and splices get 5 ms of each.
	soundEarly, soundLate = 40 * time.Millisecond, 120 * time.Millisecond
	// Conversation matters more than lips, so sound waits no longer than this for pictures.
	longestSoundHold = 400 * time.Millisecond
	// Lags further apart than plausibleSkew mean that the sender's capture times are wrong.
	plausibleSkew = 2 * time.Second
	// A medium not heard of for syncMemory no longer holds the other back.
	syncMemory = time.Second
	// The typical lag is the median of this many pictures, so that a few late ones move nothing.
	picturesKept = 15
)

// lipSync compares the lags of sound and pictures from capture to playout. Both include the
// unknown distance between the two machines' clocks, which cancels.
type lipSync struct {
	// The sample with this RTP timestamp was captured at this time, which is zero if unknown.
	timestamp int64
	captured  time.Time

	soundLag           time.Duration
	soundAt, pictureAt time.Time
	pictureLags        []time.Duration
	pictureLag         time.Duration
}

// sound notes that the timestamp playing is about to be heard, and returns how much longer than
// the timestamp unheld the sound should wait.
func (l *lipSync) sound(playing, unheld int64, now, heard time.Time) time.Duration {
	if l.captured.IsZero() {
		return 0
	}
	lag := func(timestamp int64) time.Duration {
		return heard.Sub(l.captured) - media.SampleTime(int(timestamp-l.timestamp))
	}
	l.soundLag, l.soundAt = lag(playing), now
	early := l.pictureLag - lag(unheld)
	if now.Sub(l.pictureAt) > syncMemory || len(l.pictureLags) <= picturesKept/2 || early > plausibleSkew {
		return 0
	}
	return min(max(early-soundEarly, 0), longestSoundHold)
}

func (l *lipSync) picture(captured, now time.Time) time.Time {
	if captured.IsZero() {
		return now
	}
	if now.Sub(l.pictureAt) > syncMemory {
		l.pictureLags = l.pictureLags[:0]
	}
	if len(l.pictureLags) == picturesKept {
		l.pictureLags = slices.Delete(l.pictureLags, 0, 1)
	}
	lag := now.Sub(captured)
	l.pictureLags, l.pictureAt = append(l.pictureLags, lag), now
	var room [picturesKept]time.Duration
	sorted := append(room[:0], l.pictureLags...)
	slices.Sort(sorted)
	l.pictureLag = sorted[len(sorted)/2]

	late := l.soundLag - lag
	if now.Sub(l.soundAt) > syncMemory || late <= soundLate || late > plausibleSkew {
		return now
	}
	return now.Add(late - soundLate)
}
