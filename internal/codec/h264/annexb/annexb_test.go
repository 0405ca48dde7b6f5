package annexb

import (
	"bytes"
	"errors"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/media"
)

// x264 codes the test pattern with further arguments for ffmpeg.
func x264(t testing.TB, size, arguments string) []byte {
	t.Helper()
	line := "-v error -f lavfi -i testsrc2=s=" + size + " -frames 8 -pix_fmt yuv420p -c:v libx264 " + arguments + " -f h264 -"
	out, err := exec.Command("ffmpeg", strings.Fields(line)...).Output()
	if err != nil {
		t.Fatalf("ffmpeg %s: %v", line, err)
	}
	return out
}

func TestUnitsComeWithoutStartCodesOrPadding(t *testing.T) {
	data := []byte("junk\x00\x00\x01a\x00\x00\x03\x01b\x00\x00\x00\x00\x01\x00\x00\x01c\x00")
	if got := string(bytes.Join(slices.Collect(Units(data)), []byte("|"))); got != "a\x00\x00\x03\x01b|c" {
		t.Errorf("got %q", got)
	}
	if n := testing.AllocsPerRun(10, func() {
		for range Units(data) {
		}
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestParametersAreThoseThatTheEncoderWasGiven(t *testing.T) {
	for arguments, want := range map[string]Parameters{
		"-profile:v baseline -level 3.1":       {Profile: 66, Constraints: 0xC0, Level: 31, Plain: true},
		"-colorspace bt709 -color_range pc":    {Look: media.Look{Matrix: media.BT709, FullRange: true}, Profile: 100, Plain: true},
		"-colorspace bt2020nc -vf setsar=4/3":  {Look: media.Look{Matrix: media.BT2020, PixelAspect: 4.0 / 3}, Profile: 100, Plain: true},
		"-colorspace smpte240m -vf setsar=5/7": {Look: media.Look{Matrix: media.SMPTE240M, PixelAspect: 5.0 / 7}, Profile: 100, Plain: true},
		"-flags +ildct":                        {Profile: 100, Interlaced: true, Plain: true},
		"-pix_fmt yuv444p":                     {Profile: 244},
		"-pix_fmt yuv420p10le":                 {Profile: 110},
		"-pix_fmt gray -color_range pc":        {Look: media.Look{FullRange: true}, Profile: 100},
	} {
		t.Run(arguments, func(t *testing.T) {
			t.Parallel()
			if want.Size = (media.Size{Width: 70, Height: 36}); want.Level == 0 {
				want.Level = 30
			}
			if got, err := ReadParameters(x264(t, "70x36", "-level 3 "+arguments)); err != nil || got != want {
				t.Errorf("got %+v, %v, want %+v", got, err, want)
			}
		})
	}
}

func TestParametersAreBounded(t *testing.T) {
	good, wide := x264(t, "64x48", ""), x264(t, "4112x16", "")
	for _, stream := range [][]byte{wide, slices.Concat(good, wide)} {
		if _, err := ReadParameters(stream); err == nil || !strings.Contains(err.Error(), "4112x16 is past the limit") {
			t.Errorf("got %v", err)
		}
	}
	for length, want := range map[int]error{3: ErrNoParameters, 9: ErrDamaged, 18: nil} { // 18 is within the VUI
		if _, err := ReadParameters(good[:length]); !errors.Is(err, want) {
			t.Errorf("the first %d bytes: got %v, want %v", length, err, want)
		}
	}
}

func TestKindsOfPicture(t *testing.T) {
	for parameters, want := range map[string]string{
		"bframes=0:keyint=4":                      "I...I...",
		"bframes=0:keyint=4:intra-refresh=1":      "I...R...",
		"bframes=1:b-adapt=0:keyint=4:open-gop=1": "I.BRB.B.",
	} {
		got := ""
		for _, unit := range bytes.Split(x264(t, "64x48", "-x264-params aud=1:slices=2:scenecut=0:"+parameters), []byte(StartCode+"\x09"))[1:] {
			switch {
			case Bipredicted(unit):
				got += "B"
			case !Intra(unit) && !HasRecoveryPoint(unit):
				got += "."
			case bytes.Contains(unit, []byte("\x00\x00\x01\x65")):
				got += "I"
			default:
				got += "R"
			}
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", parameters, got, want)
		}
	}
}

func FuzzUnits(f *testing.F) {
	f.Add([]byte("\x00\x00\x01\x06\xff\x01\x00\x06\x01\x80\x80\x00\x00\x00\x01\x41\x9a\x00\x00\x01\x68\xce"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var again []byte
		for unit := range Units(data) {
			again = append(append(again, StartCode...), unit...)
			SPSID(unit)
			SlicePPS(unit)
			PPSID(unit)
		}
		if at := SecondSlice(data); at < len(data) && (at == 0 || !IsSlice(data[at+3:])) {
			t.Fatalf("no second slice at %d", at)
		}
		if !slices.EqualFunc(slices.Collect(Units(data)), slices.Collect(Units(again)), bytes.Equal) ||
			Bipredicted(data) != Bipredicted(again) || Intra(data) != Intra(again) || HasRecoveryPoint(data) != HasRecoveryPoint(again) || !bytes.Equal(FirstSlice(data), FirstSlice(TrimSPS(again))) {
			t.Fatal("the units read differently once they are joined again")
		}
	})
}

func FuzzReadParameters(f *testing.F) {
	f.Add(x264(f, "70x36", "-colorspace bt709 -vf setsar=5/7")[:48])
	f.Fuzz(func(t *testing.T, data []byte) {
		if p, err := ReadParameters(data); err == nil && (p.Size.Check() != nil || !(p.Look.PixelAspect >= 0)) {
			t.Fatalf("accepted %+v", p)
		}
	})
}
