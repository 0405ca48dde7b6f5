package record

import "github.com/confer-rtc/confer/internal/media"

// Screen is Picture for a shared screen. It asks for no keyframe to seek by, since each blurs the text for a while.
func (r *Recorder) Screen(id int, name string, s *Stream, p media.CodedPicture) (askKey bool) {
	return r.Picture(id, name, s, p) && !s.whole
}
