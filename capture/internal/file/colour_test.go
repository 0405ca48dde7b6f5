package file

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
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
			WantColour(t, watch(t, Save(t, content), Quick, NoNotice(t)).First(t, 1)[0], 3, Green, forms[arguments])
		})
	}
}

const asBT709 = "-vf loop=40:1,scale=out_color_matrix=bt709 -colorspace bt709 -pix_fmt yuv420p -c:v ffv1 -f matroska"

func TestAPipeThatStaysOpenKeepsItsColour(t *testing.T) {
	pipe := fifo(t)
	r := watch(t, pipe, Quick, NoNotice(t))
	_, err := writer(t, pipe).Write(convert(t, green(64, 48), asBT709))
	Must(t, err)
	WantColour(t, r.First(t, 1)[0], 3, Green, 4)
}

func TestTagsCountWithoutFFprobe(t *testing.T) {
	file, dir := Save(t, convert(t, green(64, 48), asBT709)), t.TempDir()
	program, err := exec.LookPath("ffmpeg")
	Must(t, err)
	Must(t, os.WriteFile(dir+"/ffmpeg", fmt.Appendf(nil, "#!/bin/sh\nPATH='%s' exec '%s' \"$@\"\n", os.Getenv("PATH"), program), 0o700))
	t.Setenv("PATH", dir)
	WantColour(t, watch(t, file, Quick, NoNotice(t)).First(t, 1)[0], 3, Green, 6)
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
			f := watch(t, Save(t, content), Quick, NoNotice(t)).First(t, 1)[0]
			if f.String() != sizes[arguments] {
				t.Errorf("got %v, want %s", f.Size, sizes[arguments])
			}
			WantColour(t, f, black, [3]float64{}, 4)
			WantColour(t, f, 3, Green, 4)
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
			if got := watch(t, Save(t, content), Quick, NoNotice(t)).First(t, 1)[0].Data[16*7]; got != want {
				t.Errorf("file %d has %d in its second field, want %d", i, got, want)
			}
		}
	}
}
