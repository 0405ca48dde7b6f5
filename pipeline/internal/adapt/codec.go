package adapt

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// A change between x264's fast and thorough settings costs a keyframe, so the need must last, unless the size changes too.
	thoroughAfter, fastAfter = 2 * time.Second, 5 * time.Second
	// Up to smallPixels the fast settings save too little time to be worth that keyframe.
	smallPixels = 640 * 360
)

// constraints are what a connection has ever run into. They are never cleared, so that its codec does not flap.
type constraints struct{ loss, processor bool }

// chooseCodec returns the codec and profile that serve the peer best, and whether VP8 is ruled out.
func (s *State) chooseCodec(in *Input) (best codec.Settings, needsH264 bool) {
	h264, seen := codec.Settings{Codec: media.H264, Profile: in.Path.Profile}, &s.constraints
	seen.loss, seen.processor = seen.loss || in.Path.NeedsVP8, seen.processor || in.processorBound()
	switch {
	case !in.Path.H264:
	case !in.Path.VP8 || in.Wishes.H264:
		return h264, true
	case !in.Grant.FastH264 || seen.loss || h264.Fit(in.Wishes.Size) != in.Wishes.Size:
	// Without CABAC, H.264 is still faster than VP8, but less sharp.
	case h264.Profile >= codec.Main || seen.processor && s.step == 0:
		return h264, false
	}
	return codec.Settings{Codec: media.VP8}, false
}

// effort is whether the encoder spends time to save bits, which pays when time on the link is the longer.
type effort struct {
	// frame can change with every frame, and settings follows it after a hold-down.
	frame, settings bool
	change          HoldDown
	size            media.Size
}

// chooseSettings returns the encoder settings for frames of this size.
func (s *State) chooseSettings(now time.Time, in *Input, size media.Size) codec.Settings {
	e, average, wait := &s.effort, s.quantizer.average, fastAfter
	if e.frame = !in.processorBound() && (average > scarceQuantizer || e.frame && average > ampleQuantizer); e.frame {
		wait = thoroughAfter
	}
	if e.change.Elapsed(now, e.frame != e.settings, wait) || size != e.size {
		e.settings, e.size = e.frame, size
	}
	settings, _ := s.chooseCodec(in)
	x264, small := settings.Codec == media.H264 && in.Grant.FastH264, size.Pixels() <= smallPixels
	settings.Thorough = x264 && (e.settings || small && !in.processorBound())
	// A second slice costs an extra packet, which a thin link cannot afford.
	settings.Sliced = x264 && in.Grant.SpareCore && !e.settings && !small
	return settings
}
