package decode

import (
	"bytes"
	"testing"
	"time"

	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
)

func FuzzReader(f *testing.F) {
	f.Add([]byte("YUV4MPEG2 W2 H2 F30:1 C420jpeg\nFRAME\n123456FRAME Ip\n123456"))
	f.Add([]byte("YUV4MPEG2 W3 H1 C422p10 XCOLORRANGE=FULL\nFRAME\n12345678901234YUV4MPEG2 W1 H1 Cmono\nFRAME\n1"))
	f.Add([]byte("YUV4MPEG2 W3 H1 C420p10\nFRAME\n123456789012FRAME\n123456789012"))
	f.Add([]byte("YUV4MPEG2 W1 H1 F1e99:0 C444alpha\nFRAME\n1234"))
	f.Add([]byte("YUV4MPEG2 W2 H2 It A10:11 XCONFERMATRIX=1\nFRAME\n123456"))
	f.Add(Shell(f, "ffmpeg -v error -f lavfi -i testsrc=s=16x16 -frames:v 2 -f mjpeg -"))
	f.Fuzz(func(t *testing.T, content []byte) {
		reader, err := NewReader(bytes.NewReader(content), 30)
		for err == nil {
			var frame *media.Frame
			var duration time.Duration
			if frame, duration, err = reader.Next(); err == nil {
				Must(t, frame.Check())
				if duration <= 0 || len(frame.Data) != frame.Pixels()+2*frame.Chroma().Pixels() {
					t.Fatalf("%v in %d bytes lasts %v", frame.Size, len(frame.Data), duration)
				}
				frame.Release()
			}
		}
	})
}
