package capture

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/media"
)

// green is an RGB picture of (30, 200, 30) whose top left quarter is black.
func green(width, height int) []byte {
	picture := fmt.Appendf(nil, "P6\n%d %d\n255\n", width, height)
	for i := range width * height {
		if i%width < width/2 && i/width < height/2 {
			picture = append(picture, 0, 0, 0)
		} else {
			picture = append(picture, 30, 200, 30)
		}
	}
	return picture
}

// wantColour reads the middle of a quarter, counted along the lines from 0, as BT.601.
func wantColour(t *testing.T, f *media.Frame, quarter int, want [3]float64, within float64) {
	t.Helper()
	column, row := (1+quarter%2*2)*f.Width/4, (1+quarter/2*2)*f.Height/4
	planeY, planeU, planeV := f.Planes()
	at := row/2*f.Chroma().Width + column/2
	y, u, v := (float64(planeY[row*f.Width+column])-16)*255/219, (float64(planeU[at])-128)*255/224, (float64(planeV[at])-128)*255/224
	got := [3]float64{y + 1.402*v, y - 0.344*u - 0.714*v, y + 1.772*u}
	for i := range got {
		if math.Abs(got[i]-want[i]) > within || f.Look != (media.Look{}) {
			t.Fatalf("quarter %d is %.0f with %+v, want %v", quarter, got, f.Look, want)
		}
	}
}

var shownGreen = [3]float64{30, 200, 30}

func TestFilesKeepTheirColour(t *testing.T) {
	const mkv = " -c:v ffv1 -f matroska"
	const wide = "-vf zscale=tin=bt709:pin=bt709:p=bt2020:m=bt2020nc:r=tv:npl=203:t="
	forms := map[string]float64{
		"-vf scale=out_color_matrix=bt709 -colorspace bt709 -pix_fmt yuv420p -c:v mpeg4 -q:v 1 -movflags faststart+write_colr -color_primaries bt709 -color_trc bt709 -f mp4": 4,

		"-vf scale=out_color_matrix=bt709:out_range=pc -colorspace bt709 -color_range pc -pix_fmt yuv420p" + mkv: 4,
		"-vf scale=out_color_matrix=bt2020 -colorspace bt2020nc -pix_fmt yuv422p10" + mkv:                        4,
		"-vf scale=out_color_matrix=smpte240m -colorspace smpte240m -pix_fmt yuv420p" + mkv:                      4,
		"-vf scale=1280:16 -colorspace bt470bg -pix_fmt yuv420p" + mkv:                                           4,
		"-vf scale=1280:16:out_color_matrix=bt709 -pix_fmt yuv420p -c:v ffv1 -f nut":                             4, // no tags
		"-pix_fmt yuv420p -c:v ffv1 -f nut":                                                                      4,
		"-vf scale=1280:16 -pix_fmt bgr0" + mkv:                                                                  4,
		"-vf scale=1280:16 -pix_fmt yuv420p" + asY4M:                                                             4,
		wide + "bt709,format=yuv420p10" + mkv:                                                                    8,
		wide + "smpte2084,format=yuv420p10" + mkv:                                                                12,
		wide + "arib-std-b67,format=yuv420p10" + mkv:                                                             12,
	}
	for arguments, content := range convertAll(t, green(64, 48), slices.Collect(maps.Keys(forms))...) {
		t.Run(arguments, func(t *testing.T) {
			t.Parallel()
			wantColour(t, watch(t, save(t, content), quick, noNotice(t)).First(t, 1)[0], 3, shownGreen, forms[arguments])
		})
	}
}

const asBT709 = "-vf loop=40:1,scale=out_color_matrix=bt709 -colorspace bt709 -pix_fmt yuv420p -c:v ffv1 -f matroska"

func TestAPipeThatStaysOpenKeepsItsColour(t *testing.T) {
	pipe := fifo(t)
	r := watch(t, pipe, quick, noNotice(t))
	_, err := writer(t, pipe).Write(convert(t, green(64, 48), asBT709))
	must(t, err)
	wantColour(t, r.First(t, 1)[0], 3, shownGreen, 4)
}

func TestTagsCountWithoutFFprobe(t *testing.T) {
	file, only := save(t, convert(t, green(64, 48), asBT709)), t.TempDir()
	program, err := exec.LookPath("ffmpeg")
	must(t, err)
	must(t, os.WriteFile(only+"/ffmpeg", fmt.Appendf(nil, "#!/bin/sh\nPATH='%s' exec '%s' \"$@\"\n", os.Getenv("PATH"), program), 0o700))
	t.Setenv("PATH", only)
	wantColour(t, watch(t, file, quick, noNotice(t)).First(t, 1)[0], 3, shownGreen, 6)
}

func TestFilesKeepTheirShape(t *testing.T) {
	const mp4 = "-vf setsar=2 -c:v mpeg4 -q:v 1 -f mp4"
	sizes := map[string]string{
		"-vf setsar=3/2 -pix_fmt yuv420p" + asY4M: "96x48",
		"-vf setsar=3/4" + asMJPEG:                "64x64",
		"-aspect 8:3 -c:v ffv1 -f matroska":       "128x48",
		mp4:                                       "48x128",
	}
	for arguments, content := range convertAll(t, green(64, 48), slices.Collect(maps.Keys(sizes))...) {
		t.Run(arguments, func(t *testing.T) {
			t.Parallel()
			black := 0
			if arguments == mp4 {
				// The matrix in the track's header, as a phone held upright writes it.
				copy(content[bytes.Index(content, []byte("tkhd"))+44:], "\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\xFF\xFF\x00\x00\x00\x00\x00\x00")
				black = 1
			}
			f := watch(t, save(t, content), quick, noNotice(t)).First(t, 1)[0]
			if f.String() != sizes[arguments] {
				t.Errorf("got %v, want %s", f.Size, sizes[arguments])
			}
			wantColour(t, f, black, [3]float64{}, 4)
			wantColour(t, f, 3, shownGreen, 4)
		})
	}
}

func TestInterlacedFilesLoseTheirCombs(t *testing.T) {
	lines := strings.Repeat(strings.Repeat("(", 16)+strings.Repeat("x", 16), 8) + strings.Repeat("\x80", 128)
	interlaced := []byte("YUV4MPEG2 W16 H16 It\nFRAME\n" + lines)
	for want, contents := range map[byte][][]byte{
		'(': {interlaced, convert(t, interlaced, "-c:v ffv1 -f matroska")},
		'x': {[]byte("YUV4MPEG2 W16 H16\nFRAME\n" + lines)},
	} {
		for i, content := range contents {
			if got := watch(t, save(t, content), quick, noNotice(t)).First(t, 1)[0].Data[16*7]; got != want {
				t.Errorf("file %d has %d in its second field, want %d", i, got, want)
			}
		}
	}
}
