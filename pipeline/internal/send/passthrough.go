package send

import (
	"fmt"
	"time"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
	"github.com/confer-rtc/confer/pipeline/internal/sendqueue"
)

// A camera's bit rate is measured from keyframe to keyframe over at least shortestSpan, or without keyframes over longestSpan.
const shortestSpan, longestSpan = time.Second, 5 * time.Second

// cameraStream follows the H.264 that a camera gives, to tell whether it can be passed through.
type cameraStream struct {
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

func (s *cameraStream) observe(f *media.Frame, in adapt.Input) sendqueue.CameraStream {
	if span := f.Captured.Sub(s.since); f.Key && span >= shortestSpan || span >= longestSpan {
		if span < 2*longestSpan { // a longer span means that the camera was away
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
	asked := f.Size == in.Wishes.Size && in.Wishes.FPS > 0.8*min(in.CameraFPS, defaultMaxFPS)
	tooFast := s.rate > s.options.MaxBitrate
	if tooFast && s.plain && asked {
		s.tell(fmt.Sprintf("its %.1f Mbit/s is above --max-bitrate", s.rate/media.Mbps))
	}
	return sendqueue.CameraStream{
		Passable: s.plain && !s.reordered && asked && !tooFast, Size: f.Size, FPS: in.CameraFPS, Rate: s.rate,
		KeyInterval: max(s.keyInterval, f.Captured.Sub(s.lastKey)),
	}
}

func isPlain(key []byte) bool {
	parameters, err := annexb.ReadParameters(key)
	slice := annexb.FirstSlice(key)
	return err == nil && parameters.Plain && !parameters.Interlaced && slice != nil && annexb.Type(slice) == annexb.IDR
}

func (s *cameraStream) tell(why string) {
	if !s.told {
		s.told = true
		s.options.Events.Notice("The camera's H.264 is coded again, because " + why + ".")
	}
}
