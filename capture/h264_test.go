package capture

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

const delimiter = annexb.StartCode + "\x09"

// x264Line codes the test pattern at 10 fps, once a format and a destination are added.
func x264Line(size string, frames int, parameters string) string {
	return fmt.Sprintf("ffmpeg -v error -f lavfi -i testsrc2=s=%s:r=10 -frames %d -colorspace bt709 -c:v libx264 "+
		"-tune zerolatency -x264-params aud=1:scenecut=0:threads=1:%s", size, frames, parameters)
}

// accessUnits are those of x264Line, each with its delimiter.
func accessUnits(t testing.TB, size string, frames int, parameters string) (units [][]byte) {
	for _, unit := range bytes.Split(shell(t, x264Line(size, frames, parameters)+" -f h264 -"), []byte(delimiter))[1:] {
		units = append(units, append([]byte(delimiter), unit...))
	}
	return units
}

// only keeps the NAL units of some types.
func only(accessUnit []byte, types ...int) (kept []byte) {
	for unit := range annexb.Units(accessUnit) {
		if slices.Contains(types, annexb.Type(unit)) {
			kept = appendUnit(kept, unit)
		}
	}
	return kept
}

func slicesOf(accessUnit []byte) []byte { return only(accessUnit, annexb.Slice, annexb.IDR) }

// framed has K for each keyframe, s for each other frame with an SPS, p for the rest, and a dot for each that is withheld.
func framed(t *testing.T, h *h264Framer, units ...[]byte) (kinds string) {
	t.Helper()
	for _, unit := range units {
		f, err := h.frame(unit, time.Now())
		must(t, err)
		switch {
		case f == nil:
			kinds += "."
		case f.Key:
			kinds += "K"
		case annexb.StartsWithSPS(f.Data):
			kinds += "s"
		default:
			kinds += "p"
		}
	}
	return kinds
}

func TestH264KeyframesGetTheParameterSetsThatCameBefore(t *testing.T) {
	h := h264Framer{notice: noNotice(t)}
	for _, size := range []media.Size{{Width: 70, Height: 36}, {Width: 64, Height: 48}} {
		units := accessUnits(t, size.String(), 3, "keyint=2")
		sets := only(units[0], annexb.SPS, annexb.PPS)
		if got := framed(t, &h, sets, units[1]); got != ".." {
			t.Fatalf("before a keyframe of %v: %s", size, got)
		}
		f, err := h.frame(slices.Concat([]byte(delimiter+"\x10"), slicesOf(units[2]), []byte(annexb.StartCode+"\x0c\xff\x80")), time.Now())
		must(t, err)
		if !f.Key || f.Format != media.AnnexB || f.Size != size || f.Matrix != media.BT709 || !bytes.Equal(f.Data, slices.Concat(sets, slicesOf(units[2]))) {
			t.Fatalf("got a frame of %v, key %v, %+v: %x", f.Size, f.Key, f.Look, f.Data)
		}
	}
}

func TestH264IsWithheldUntilAKeyframe(t *testing.T) {
	units := accessUnits(t, "64x48", 10, "keyint=4")
	h := h264Framer{notice: noNotice(t)}
	got := framed(t, &h, slicesOf(units[0]), units[1], units[4], units[5])
	h.lose()
	if got += framed(t, &h, units[7:]...); got != "..Kp.Kp" {
		t.Errorf("got %s", got)
	}
}

func TestAStreamWithoutIDRsStartsAtARecoveryPoint(t *testing.T) {
	for kind, want := range map[string]string{"intra-refresh=1": "...Kpppspppspppsp", "open-gop=1:bframes=1:b-adapt=0": "..Kpppspppspppspp"} {
		units := accessUnits(t, "64x48", 18, "keyint=4:"+kind)
		if got := framed(t, &h264Framer{notice: noNotice(t)}, units[1:]...); got != want {
			t.Errorf("%s: got %s", kind, got)
		}
	}
}

func TestAnIFrameThatIsNoIDRIsAKeyframeOnlyAsALastResort(t *testing.T) {
	units := accessUnits(t, "64x48", 5, "keyint=20:min-keyint=10:scenecut=100 -vf 'geq=lum=if(gte(N\\,3)\\,X*4\\,Y*Y):cb=128'") // a scene cut at 3
	h := h264Framer{notice: noNotice(t)}
	if got := framed(t, &h, slices.Concat(units, units)...); got != "KppspKpppp" {
		t.Errorf("got %s", got)
	}
	h.lose()
	if got := framed(t, &h, units[3], units[4], units[0]); got != "..K" {
		t.Errorf("after a loss: %s", got)
	}
	h = h264Framer{notice: noNotice(t)}
	h.remember(units[0])
	if got := framed(t, &h, units[2:4]...); got != ".." {
		t.Errorf("joined in mid-stream: %s", got)
	}
	if f, _ := h.frame(units[3], time.Now().Add(2*idrPatience)); f == nil || !f.Key {
		t.Error("it waits for ever for an IDR")
	}
}

func TestH264FramesHaveOnlyWhatTheirSlicesNeed(t *testing.T) {
	first, second := accessUnits(t, "64x48", 2, ""), accessUnits(t, "96x64", 2, "sps-id=3")
	sets := func(units [][]byte) []byte { return only(units[0], annexb.SPS, annexb.PPS) }
	junk := []byte("\x00\x00\x01\x06\x05\x3Ccut short\x80" + "\x00\x00\x01\x67\x64\x00\x1F\x80" + "\x00\x00\x01\x68\x08\x7F" + "\x00\x00\x01\xE5\x88\x84")
	h := h264Framer{notice: noNotice(t)}
	h.remember(slices.Concat(sets(second), sets(first)))
	for _, units := range [][][]byte{first, second, first} {
		for i, want := range [][]byte{slices.Concat(sets(units), slicesOf(units[0])), slicesOf(units[1])} {
			if f, err := h.frame(slices.Concat(junk, slicesOf(units[i])), time.Now()); f == nil || !bytes.Equal(f.Data, want) {
				t.Fatalf("frame %d: got %+v, %v", i, f, err)
			}
		}
	}
}

func TestH264WithNoKeyframeIsReportedOnceWithItsCause(t *testing.T) {
	units := accessUnits(t, "64x48", 2, "")
	for want, before := range map[string][]byte{
		"no keyframe to start":     only(units[0], annexb.SPS, annexb.PPS),
		"no keyframe that has its": slicesOf(units[0]),
		"are damaged":              slices.Concat(only(units[0], annexb.SPS)[:9], only(units[0], annexb.PPS, annexb.IDR)),
	} {
		var notices []string
		h := h264Framer{name: "it", notice: func(line string) { notices = append(notices, line) }}
		for i, unit := range [][]byte{before, units[1], units[1], units[1], units[1]} {
			_, err := h.frame(unit, time.Now().Add(time.Duration(i)*keyframePatience))
			must(t, err)
		}
		if len(notices) != 1 || !strings.Contains(notices[0], want) {
			t.Errorf("got %q, want %q", notices, want)
		}
	}
}

func TestH264IsBounded(t *testing.T) {
	units, wide := accessUnits(t, "64x48", 2, ""), accessUnits(t, "4112x16", 1, "")[0]
	for want, bad := range map[string][]byte{"8 MiB": slices.Concat(units[1], bytes.Repeat([]byte{1}, maxH264Bytes)), "4112x16": wide} {
		h := h264Framer{notice: noNotice(t)}
		framed(t, &h, units[0])
		_, err := h.frame(bad, time.Now())
		wantError(t, err, want)
		if got := framed(t, &h, units[1], units[0]); got != ".K" {
			t.Errorf("after the error: %s", got)
		}
	}
}

// checkH264 fails unless frames are what their consumers are promised.
func checkH264(t *testing.T, frames []*media.Frame) {
	t.Helper()
	var current annexb.Parameters
	for i, f := range frames {
		if f.Key {
			var err error
			current, err = annexb.ReadParameters(f.Data)
			must(t, err)
		}
		if f.Format != media.AnnexB || f.Check() != nil || f.Size != current.Size || len(f.Data) > maxH264Bytes ||
			len(slicesOf(f.Data)) == 0 || f.Key && len(only(f.Data, annexb.PPS)) == 0 {
			t.Fatalf("frame %d, of %v and key %v, is unfit: %x", i, f.Size, f.Key, f.Data)
		}
	}
}

func FuzzH264Framer(f *testing.F) {
	f.Add(bytes.Join(accessUnits(f, "16x16", 4, "keyint=2:qp=51"), nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		h := h264Framer{notice: func(string) {}}
		var frames []*media.Frame
		for unit := range bytes.SplitSeq(data, []byte(delimiter)) {
			if frame, _ := h.frame(unit, time.Now()); frame != nil {
				frames = append(frames, frame)
			}
		}
		checkH264(t, frames)
	})
}
