package send

import (
	"fmt"
	"time"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/ratecontrol"
)

// A camera's rate is taken from keyframe to keyframe over at least shortestSpan, or else over longestSpan.
const shortestSpan, longestSpan = time.Second, 5 * time.Second

// nativeStream follows the H.264 that a camera gives, to tell whether it can be sent as it is.
type nativeStream struct {
	options *CameraOptions

	since time.Time
	bytes media.Bytes // on the wire, since then
	rate  media.Bitrate

	lastKey     time.Time
	keyInterval time.Duration // between the last two

	plain     bool // as of the latest keyframe: any receiver can start there, and shows what convert would give
	reordered bool // WebRTC's receivers take no B slices
	told      bool
}

func (s *nativeStream) observe(f *media.Frame, feed ratecontrol.Feed) ratecontrol.Native {
	if span := f.Captured.Sub(s.since); f.Key && span >= shortestSpan || span >= longestSpan {
		if span < 2*longestSpan { // or the camera has been away
			s.rate = s.bytes.Per(span)
		}
		s.since, s.bytes = f.Captured, 0
	}
	length := media.Bytes(len(f.Data))
	s.bytes += length + (length/stream.FullPacket+1)*stream.Overhead
	if f.Key {
		if !s.lastKey.IsZero() {
			s.keyInterval = f.Captured.Sub(s.lastKey)
		}
		s.lastKey = f.Captured
		s.plain = isPlain(f.Data) && s.options.Orientation == media.Orientation{}
	}
	if s.reordered = s.reordered || annexb.Bipredicted(f.Data); s.reordered {
		s.tell("it has B frames: turn those off for less delay")
	}
	asked := f.Size == feed.Size && feed.FPS > 0.8*min(feed.CameraFPS, fastestFeed)
	tooRich := s.rate > s.options.MaxBitrate
	if tooRich && s.plain && asked {
		s.tell(fmt.Sprintf("its %.1f Mbit/s is above --max-bitrate", s.rate/media.Mbps))
	}
	return ratecontrol.Native{
		Passable: s.plain && !s.reordered && asked && !tooRich, Size: f.Size, FPS: feed.CameraFPS, Rate: s.rate,
		KeyInterval: max(s.keyInterval, f.Captured.Sub(s.lastKey)),
	}
}

func isPlain(key []byte) bool {
	parameters, err := annexb.ReadParameters(key)
	slice := annexb.FirstSlice(key)
	return err == nil && parameters.Plain && !parameters.Interlaced && slice != nil && annexb.Type(slice) == annexb.IDR
}

func (s *nativeStream) tell(why string) {
	if !s.told {
		s.told = true
		s.options.Events.Notice("The camera's H.264 is coded again, because " + why + ".")
	}
}
