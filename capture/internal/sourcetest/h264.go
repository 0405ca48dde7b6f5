package sourcetest

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

const TSPacketBytes = 188

// AUD is the start of an access unit delimiter.
const AUD = annexb.StartCode + "\x09"

// X264Command codes the test pattern at 10 fps, once a format and a destination are added.
func X264Command(size string, frames int, parameters string) string {
	return fmt.Sprintf("ffmpeg -v error -f lavfi -i testsrc2=s=%s:r=10 -frames %d -colorspace bt709 -c:v libx264 "+
		"-tune zerolatency -x264-params aud=1:scenecut=0:threads=1:%s", size, frames, parameters)
}

// AccessUnits are those of X264Command, each with its delimiter.
func AccessUnits(t testing.TB, size string, frames int, parameters string) (units [][]byte) {
	for _, unit := range bytes.Split(Shell(t, X264Command(size, frames, parameters)+" -f h264 -"), []byte(AUD))[1:] {
		units = append(units, append([]byte(AUD), unit...))
	}
	return units
}

// OnlyNALUs keeps the NAL units of some types.
func OnlyNALUs(accessUnit []byte, types ...int) (kept []byte) {
	for unit := range annexb.Units(accessUnit) {
		if slices.Contains(types, annexb.Type(unit)) {
			kept = slices.Concat(kept, []byte(annexb.StartCode), unit)
		}
	}
	return kept
}

func SlicesOf(accessUnit []byte) []byte { return OnlyNALUs(accessUnit, annexb.Slice, annexb.IDR) }

// CheckH264 fails unless frames are what their consumers are promised.
func CheckH264(t *testing.T, frames []*media.Frame) {
	t.Helper()
	var current annexb.Parameters
	for i, f := range frames {
		if f.Key {
			var err error
			current, err = annexb.ReadParameters(f.Data)
			Must(t, err)
		}
		if f.Format != media.AnnexB || f.Check() != nil || f.Size != current.Size || len(f.Data) > 8<<20 ||
			len(SlicesOf(f.Data)) == 0 || f.Key && len(OnlyNALUs(f.Data, annexb.PPS)) == 0 {
			t.Fatalf("frame %d, of %v and key %v, is unfit: %x", i, f.Size, f.Key, f.Data)
		}
	}
}

// TransportUnits is X264Command as MPEG-TS with audio, cut before each frame but the first.
func TransportUnits(t testing.TB, size string, frames int, parameters string) (units [][]byte) {
	line := X264Command(size, frames, parameters) + " -f mpegts - | ffmpeg -v error -f lavfi -i sine -i - -map 0 -map 1 -c:v copy -shortest -f mpegts -"
	units = [][]byte{nil}
	for packet := range slices.Chunk(Shell(t, line), TSPacketBytes) {
		if bytes.Contains(packet, []byte(AUD)) {
			units = append(units, nil)
		}
		units[len(units)-1] = append(units[len(units)-1], packet...)
	}
	return slices.Insert(units[2:], 0, slices.Concat(units[0], units[1]))
}

func WantSlices(t *testing.T, frames []*media.Frame, units [][]byte) {
	t.Helper()
	CheckH264(t, frames)
	if !slices.EqualFunc(frames, units, func(f *media.Frame, unit []byte) bool { return bytes.Equal(SlicesOf(f.Data), SlicesOf(unit)) }) {
		t.Fatalf("got %d frames that are not the %d that were coded", len(frames), len(units))
	}
}

// Repeater gives its bytes over and over.
type Repeater struct {
	Data []byte
	at   int
}

func (e *Repeater) Read(p []byte) (int, error) {
	n := copy(p, e.Data[e.at:])
	e.at = (e.at + n) % len(e.Data)
	return n, nil
}
