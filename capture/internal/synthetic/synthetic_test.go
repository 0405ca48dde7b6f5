package synthetic

import (
	"bytes"
	"testing"
	"time"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
)

func TestPatternAtAnySize(t *testing.T) {
	for _, size := range [][2]int{{1, 1}, {2, 9}, {9, 8}, {33, 17}, {161, 97}, {4096, 16}, {16, 2304}} {
		pattern := NewPattern(source.Mode{Size: media.Size{Width: size[0], Height: size[1]}, FPS: 1})
		for n := range 70 {
			a, b := pattern.Frame(n), pattern.Frame(n)
			if !bytes.Equal(a.Data, b.Data) {
				t.Fatalf("frame %d at %v is not always the same", n, size)
			}
			a.Release()
			b.Release()
		}
	}
}

func TestPatternHasNoiseAndMotion(t *testing.T) {
	still, moving := NewPattern(source.Mode{Size: Quick.Size, FPS: 1e6}), NewPattern(source.Mode{Size: Quick.Size, FPS: 30})
	noise, motion := PSNR(still.Frame(1).Data, still.Frame(2).Data), PSNR(moving.Frame(0).Data, moving.Frame(30).Data)
	if noise < 40 || noise > 50 || motion > 33 {
		t.Errorf("frames differ by %.1f dB from noise alone, and by %.1f dB after a second", noise, motion)
	}
}

func TestPatternKeepsItsRate(t *testing.T) {
	begun := time.Now()
	frames := Start(t, NewPattern(Quick)).First(t, 11)
	if span := frames[10].Captured.Sub(frames[0].Captured); span < 50*time.Millisecond || time.Since(begun) < span {
		t.Errorf("11 frames at 200 fps span %v", span)
	}
}

func BenchmarkPattern(b *testing.B) {
	pattern := NewPattern(source.DefaultMode)
	b.ReportAllocs()
	for n := 0; b.Loop(); n++ {
		pattern.Frame(n).Release()
	}
}

func TestTone(t *testing.T) {
	if got := Purity(Joined(Start(t, Tone{media.Speech}).First(t, 10)), tonePitch); got < 0.999 {
		t.Errorf("purity %v", got)
	}
}
