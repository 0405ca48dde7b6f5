package h264stream

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

// framed has K for each keyframe, s for each other frame with an SPS, p for the rest, and a dot for each that is dropped.
func framed(t *testing.T, h *Framer, units ...[]byte) (kinds string) {
	t.Helper()
	for _, unit := range units {
		f, err := h.Frame(unit, time.Now())
		Must(t, err)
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
	h := Framer{Notice: NoNotice(t)}
	for _, size := range []media.Size{{Width: 70, Height: 36}, {Width: 64, Height: 48}} {
		units := AccessUnits(t, size.String(), 3, "keyint=2")
		sets := OnlyNALUs(units[0], annexb.SPS, annexb.PPS)
		if got := framed(t, &h, sets, units[1]); got != ".." {
			t.Fatalf("before a keyframe of %v: %s", size, got)
		}
		f, err := h.Frame(slices.Concat([]byte(AUD+"\x10"), SlicesOf(units[2]), []byte(annexb.StartCode+"\x0c\xff\x80")), time.Now())
		Must(t, err)
		if !f.Key || f.Format != media.AnnexB || f.Size != size || f.Matrix != media.BT709 || !bytes.Equal(f.Data, slices.Concat(sets, SlicesOf(units[2]))) {
			t.Fatalf("got a frame of %v, key %v, %+v: %x", f.Size, f.Key, f.Look, f.Data)
		}
	}
}

func TestH264IsDroppedUntilAKeyframe(t *testing.T) {
	units := AccessUnits(t, "64x48", 10, "keyint=4")
	h := Framer{Notice: NoNotice(t)}
	got := framed(t, &h, SlicesOf(units[0]), units[1], units[4], units[5])
	h.Lose()
	if got += framed(t, &h, units[7:]...); got != "..Kp.Kp" {
		t.Errorf("got %s", got)
	}
}

func TestAStreamWithoutIDRsStartsAtARecoveryPoint(t *testing.T) {
	for kind, want := range map[string]string{"intra-refresh=1": "...Kpppspppspppsp", "open-gop=1:bframes=1:b-adapt=0": "..Kpppspppspppspp"} {
		units := AccessUnits(t, "64x48", 18, "keyint=4:"+kind)
		if got := framed(t, &Framer{Notice: NoNotice(t)}, units[1:]...); got != want {
			t.Errorf("%s: got %s", kind, got)
		}
	}
}

func TestAnIFrameThatIsNoIDRIsAKeyframeOnlyAsALastResort(t *testing.T) {
	units := AccessUnits(t, "64x48", 5, "keyint=20:min-keyint=10:scenecut=100 -vf 'geq=lum=if(gte(N\\,3)\\,X*4\\,Y*Y):cb=128'") // a scene cut at 3
	h := Framer{Notice: NoNotice(t)}
	if got := framed(t, &h, slices.Concat(units, units)...); got != "KppspKpppp" {
		t.Errorf("got %s", got)
	}
	h.Lose()
	if got := framed(t, &h, units[3], units[4], units[0]); got != "..K" {
		t.Errorf("after a loss: %s", got)
	}
	h = Framer{Notice: NoNotice(t)}
	h.AddParameterSets(units[0])
	if got := framed(t, &h, units[2:4]...); got != ".." {
		t.Errorf("joined in mid-stream: %s", got)
	}
	if f, _ := h.Frame(units[3], time.Now().Add(2*idrTimeout)); f == nil || !f.Key {
		t.Error("it waits for ever for an IDR")
	}
}

func TestH264FramesHaveOnlyWhatTheirSlicesNeed(t *testing.T) {
	first, second := AccessUnits(t, "64x48", 2, ""), AccessUnits(t, "96x64", 2, "sps-id=3")
	sets := func(units [][]byte) []byte { return OnlyNALUs(units[0], annexb.SPS, annexb.PPS) }
	junk := []byte("\x00\x00\x01\x06\x05\x3Ccut short\x80" + "\x00\x00\x01\x67\x64\x00\x1F\x80" + "\x00\x00\x01\x68\x08\x7F" + "\x00\x00\x01\xE5\x88\x84")
	h := Framer{Notice: NoNotice(t)}
	h.AddParameterSets(slices.Concat(sets(second), sets(first)))
	for _, units := range [][][]byte{first, second, first} {
		for i, want := range [][]byte{slices.Concat(sets(units), SlicesOf(units[0])), SlicesOf(units[1])} {
			if f, err := h.Frame(slices.Concat(junk, SlicesOf(units[i])), time.Now()); f == nil || !bytes.Equal(f.Data, want) {
				t.Fatalf("frame %d: got %+v, %v", i, f, err)
			}
		}
	}
}

func TestH264WithNoKeyframeIsReportedOnceWithItsCause(t *testing.T) {
	units := AccessUnits(t, "64x48", 2, "")
	for want, before := range map[string][]byte{
		"no keyframe to start":     OnlyNALUs(units[0], annexb.SPS, annexb.PPS),
		"no keyframe that has its": SlicesOf(units[0]),
		"are damaged":              slices.Concat(OnlyNALUs(units[0], annexb.SPS)[:9], OnlyNALUs(units[0], annexb.PPS, annexb.IDR)),
	} {
		var notices []string
		h := Framer{Name: "it", Notice: func(line string) { notices = append(notices, line) }}
		for i, unit := range [][]byte{before, units[1], units[1], units[1], units[1]} {
			_, err := h.Frame(unit, time.Now().Add(time.Duration(i)*KeyframeTimeout))
			Must(t, err)
		}
		if len(notices) != 1 || !strings.Contains(notices[0], want) {
			t.Errorf("got %q, want %q", notices, want)
		}
	}
}

func TestH264IsBounded(t *testing.T) {
	units, wide := AccessUnits(t, "64x48", 2, ""), AccessUnits(t, "4112x16", 1, "")[0]
	for want, bad := range map[string][]byte{"8 MiB": slices.Concat(units[1], bytes.Repeat([]byte{1}, MaxFrameBytes)), "4112x16": wide} {
		h := Framer{Notice: NoNotice(t)}
		framed(t, &h, units[0])
		_, err := h.Frame(bad, time.Now())
		WantError(t, err, want)
		if got := framed(t, &h, units[1], units[0]); got != ".K" {
			t.Errorf("after the error: %s", got)
		}
	}
}

func FuzzH264Framer(f *testing.F) {
	f.Add(bytes.Join(AccessUnits(f, "16x16", 4, "keyint=2:qp=51"), nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		h := Framer{Notice: func(string) {}}
		var frames []*media.Frame
		for unit := range bytes.SplitSeq(data, []byte(AUD)) {
			if f, _ := h.Frame(unit, time.Now()); f != nil {
				frames = append(frames, f)
			}
		}
		CheckH264(t, frames)
	})
}
