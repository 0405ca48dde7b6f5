package playout

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// Audio may lead video by 45 ms or lag it by 125 ms (ITU-R BT.1359). 5 ms of each is left for timers and WSOLA.
	maxAudioLead, maxAudioLag = 40 * time.Millisecond, 120 * time.Millisecond
	// Audio is delayed by at most this much for video, because conversation matters more than lip sync.
	maxAudioDelay = 400 * time.Millisecond
	// Lags further apart than maxSkew mean that the sender's capture times are wrong.
	maxSkew = 2 * time.Second
	// Audio or video that has been absent for syncTimeout no longer delays the other.
	syncTimeout = time.Second
	// The video's lag is the median of this many frames, so that a few late ones move nothing.
	framesKept = 15
)

// lipSync compares the lags of audio and video from capture to playout. Both include the
// unknown distance between the two machines' clocks, which cancels.
type lipSync struct {
	// The sample with this RTP timestamp was captured at this time, which is zero if unknown.
	timestamp int64
	captured  time.Time

	audioLag         time.Duration
	audioAt, videoAt time.Time
	videoLags        []time.Duration
	videoLag         time.Duration
}

// audioDelay records that the RTP timestamp playing will be heard at heard, and returns the delay to add for lip
// sync. unsynced is the timestamp that would be playing with none added.
func (l *lipSync) audioDelay(playing, unsynced int64, now, heard time.Time) time.Duration {
	if l.captured.IsZero() {
		return 0
	}
	lag := func(timestamp int64) time.Duration {
		return heard.Sub(l.captured) - media.SampleTime(int(timestamp-l.timestamp))
	}
	l.audioLag, l.audioAt = lag(playing), now
	early := l.videoLag - lag(unsynced)
	if now.Sub(l.videoAt) > syncTimeout || len(l.videoLags) <= framesKept/2 || early > maxSkew {
		return 0
	}
	return min(max(early-maxAudioLead, 0), maxAudioDelay)
}

// videoDue records a frame's lag, and returns when to show it.
func (l *lipSync) videoDue(captured, now time.Time) time.Time {
	if captured.IsZero() {
		return now
	}
	if now.Sub(l.videoAt) > syncTimeout {
		l.videoLags = l.videoLags[:0]
	}
	if len(l.videoLags) == framesKept {
		l.videoLags = slices.Delete(l.videoLags, 0, 1)
	}
	lag := now.Sub(captured)
	l.videoLags, l.videoAt = append(l.videoLags, lag), now
	var room [framesKept]time.Duration
	sorted := append(room[:0], l.videoLags...)
	slices.Sort(sorted)
	l.videoLag = sorted[len(sorted)/2]

	late := l.audioLag - lag
	if now.Sub(l.audioAt) > syncTimeout || late <= maxAudioLag || late > maxSkew {
		return now
	}
	return now.Add(late - maxAudioLag)
}
