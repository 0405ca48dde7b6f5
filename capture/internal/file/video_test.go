package file

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/capture/internal/synthetic"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

// The ends of ffmpeg's arguments for two formats.
const asY4M, asMJPEG = " -f yuv4mpegpipe", " -q:v 1 -qmin 1 -f mjpeg"

// clip is three frames of the pattern, as plain Y4M and one by one.
func clip(size media.Size) (y4m []byte, frames []*media.Frame) {
	y4m = fmt.Appendf(nil, "YUV4MPEG2 W%d H%d F50:1 Ip A1:1 C420jpeg\n", size.Width, size.Height)
	pattern := synthetic.NewPattern(source.Mode{Size: size, FPS: 1})
	for n := range 3 {
		frames = append(frames, pattern.Frame(n))
		y4m = append(append(y4m, "FRAME\n"...), frames[n].Data...)
	}
	return y4m, frames
}

// convertAll gives content in each of several forms. It runs ffmpeg once, for that is slow to start.
func convertAll(t *testing.T, content []byte, forms ...string) map[string][]byte {
	t.Helper()
	dir, line := t.TempDir(), "ffmpeg -v error -i in"
	Must(t, os.WriteFile(dir+"/in", content, 0o600))
	for i, arguments := range forms {
		line += fmt.Sprintf(" -strict -1 %s out%d", arguments, i)
	}
	Shell(t, fmt.Sprintf("cd '%s' && %s", dir, line))
	converted := map[string][]byte{}
	for i, arguments := range forms {
		var err error
		converted[arguments], err = os.ReadFile(fmt.Sprintf("%s/out%d", dir, i))
		Must(t, err)
	}
	return converted
}

func convert(t *testing.T, content []byte, arguments string) []byte {
	t.Helper()
	return convertAll(t, content, arguments)[arguments]
}

// wantFrames checks that got is want, repeated if need be, to a number of dB in every plane.
func wantFrames(t *testing.T, got, want []*media.Frame, least float64) {
	t.Helper()
	if len(got) < len(want) {
		t.Fatalf("got %d frames, want %d", len(got), len(want))
	}
	for i, f := range got {
		w := want[i%len(want)]
		if f.Size != w.Size || f.Format != media.I420 || len(f.Data) != len(w.Data) {
			t.Fatalf("frame %d is %v in format %d", i, f.Size, f.Format)
		}
		y, u, v := f.Planes()
		wy, wu, wv := w.Planes()
		if quality := min(PSNR(y, wy), PSNR(u, wu), PSNR(v, wv)); quality < least {
			t.Fatalf("frame %d: %.1f dB, want %v", i, quality, least)
		}
	}
}

func TestFormsOfVideoGiveThePlainVideo(t *testing.T) {
	plain, frames := clip(Quick.Size)
	forms := map[string]float64{
		"-chroma_sample_location left" + asY4M:            99,
		"-chroma_sample_location topleft" + asY4M:         99,
		"-vf setfield=tff" + asY4M:                        99,
		"-pix_fmt yuv422p" + asY4M:                        40,
		"-pix_fmt yuv444p" + asY4M:                        40,
		"-pix_fmt yuva444p" + asY4M:                       40,
		"-pix_fmt yuv411p" + asY4M:                        33,
		"-pix_fmt yuv420p10" + asY4M:                      99,
		"-pix_fmt yuv422p12" + asY4M:                      40,
		"-pix_fmt yuv444p16" + asY4M:                      40,
		"-pix_fmt yuvj420p" + asY4M:                       50,
		"-vf scale=out_range=pc,format=yuv420p10" + asY4M: 50,
		"-pix_fmt yuvj420p" + asMJPEG:                     40,
		"-pix_fmt yuvj422p" + asMJPEG:                     38,
		"-pix_fmt yuvj444p" + asMJPEG:                     38,
		"-pix_fmt yuv420p" + asMJPEG:                      40,
		"-c:v ffv1 -f matroska":                           99,
		"-c:v mpeg4 -q:v 1 -qmin 1 -f mp4":                38,
	}
	for arguments, content := range convertAll(t, plain, slices.Collect(maps.Keys(forms))...) {
		t.Run(arguments, func(t *testing.T) {
			t.Parallel()
			least, file := forms[arguments], watch(t, Save(t, content), Quick, NoNotice(t))
			wantFrames(t, file.First(t, 7), frames, least)
			file.Stop()
			if strings.HasSuffix(arguments, "mp4") {
				return // its index comes last, which no pipe can serve
			}
			pipe := fifo(t)
			r := watch(t, pipe, Quick, NoNotice(t))
			pour(t, pipe, content)
			Must(t, r.Wait(t))
			wantFrames(t, r.All(), frames, least)
		})
	}
}

func TestGreyVideo(t *testing.T) {
	plain, frames := clip(Quick.Size)
	for _, f := range frames {
		copy(f.Data[f.Pixels():], bytes.Repeat([]byte{128}, f.Pixels()))
	}
	const full = "-vf scale=out_range=pc "
	for _, content := range convertAll(t, plain, full+"-pix_fmt gray"+asY4M, full+"-pix_fmt gray16"+asY4M) {
		wantFrames(t, watch(t, Save(t, content), Quick, NoNotice(t)).First(t, 3), frames, 48)
	}
}

func TestOddSizes(t *testing.T) {
	plain, frames := clip(media.Size{Width: 161, Height: 97})
	forms := convertAll(t, plain, asY4M, asMJPEG, "-pix_fmt yuv444p"+asY4M, "-pix_fmt yuv420p10"+asY4M, "-pix_fmt yuv422p16"+asY4M)
	// Some releases of ffmpeg cut the lines of deep colour planes short, so this one is made here.
	whole := []byte("YUV4MPEG2 W161 H97 F50:1 C420p16\n")
	for _, f := range frames {
		whole = append(whole, "FRAME\n"...)
		for _, sample := range f.Data {
			whole = append(whole, 0, sample)
		}
	}
	forms["whole lines of 16 bits"] = whole
	for name, content := range forms {
		t.Run(name, func(t *testing.T) {
			wantFrames(t, watch(t, Save(t, content), Quick, NoNotice(t)).First(t, 4), frames, 38)
		})
	}
}

func TestY4MOfOtherWriters(t *testing.T) {
	plain, frames := clip(Quick.Size)
	_, body, _ := bytes.Cut(plain, []byte("\n"))
	for _, content := range [][]byte{
		append([]byte("YUV4MPEG2 H96 W160\n"), body...),
		append([]byte("YUV4MPEG2  W160 H96 F0:0 I? A0:0 C420 X"+strings.Repeat("note", 100)+" \r\n"), body...),
		bytes.ReplaceAll(plain, []byte("FRAME\n"), []byte("FRAME Itpp XTIME=12\n")),
		slices.Concat(plain, plain, []byte("\n")),
	} {
		wantFrames(t, watch(t, Save(t, content), Quick, NoNotice(t)).First(t, 7), frames, 99)
	}
}

func TestDamagedMJPEGFramesArePassedOver(t *testing.T) {
	plain, frames := clip(Quick.Size)
	good := convert(t, plain, asMJPEG)
	thumbnail := []byte("\xFF\xD8\xFF\xE1\x00\x08\xFF\xD8\xFF\xD9--")
	content := slices.Concat(good[:len(good)/6], []byte("\xFF\xD9\x00\x00junk"), thumbnail, good[2:], []byte{0, 0})
	wantFrames(t, watch(t, Save(t, content), Quick, NoNotice(t)).First(t, 7), frames, 40)
}

func TestVideoFileKeepsItsPace(t *testing.T) {
	plain, _ := clip(Quick.Size)
	begun := time.Now()
	frames := watch(t, Save(t, plain), Quick, NoNotice(t)).First(t, 8)
	if time.Since(begun) < 140*time.Millisecond {
		t.Errorf("8 frames at 50 fps took %v", time.Since(begun))
	}
	for i, f := range frames[1:] {
		if gap := f.Captured.Sub(frames[i].Captured); gap != 20*time.Millisecond && gap < source.FileSlack {
			t.Errorf("frame %d came %v after the last", i+1, gap)
		}
	}
}

func TestTruncatedVideoPlaysUpToTheCut(t *testing.T) {
	plain, frames := clip(Quick.Size)
	for _, content := range [][]byte{plain, convert(t, plain, asMJPEG)} {
		var notices testenv.Log[string]
		wantFrames(t, watch(t, Save(t, content[:len(content)-500]), Quick, notices.Add).First(t, 7), frames[:2], 40)
		if got := notices.All(); len(got) != 1 || !strings.Contains(got[0], "cut short") {
			t.Errorf("notices: %q", got)
		}
	}
}

func TestStillImageRepeats(t *testing.T) {
	plain, frames := clip(Quick.Size)
	content := convert(t, plain, "-frames:v 1 -c:v png -f image2")
	wantFrames(t, watch(t, Save(t, content), Quick, NoNotice(t)).First(t, 4), frames[:1], 35)
}

func TestBadVideoIsRefused(t *testing.T) {
	for content, words := range map[string]string{
		"":                                      "anything to play",
		"YUV4MPEG2 W4 H4\n":                     "anything to play",
		"YUV4MPEG2 W99999 H99999\nFRAME\n":      "past the limit of 4096x2304",
		"YUV4MPEG2 W4096 H4096\nFRAME\n":        "past the limit",
		"YUV4MPEG2 W-4\nFRAME\n":                "check W and H",
		"YUV4MPEG2 W4 H4 C999\n":                `layout "999" is unknown`,
		"YUV4MPEG2 W4 H4\nnonsense\n":           "damaged",
		"\xFF\xD8\xFF\xD9 and no picture":       "cannot decode",
		"a list for the shop\n":                 "ffmpeg finds no video",
		string(wav(48000, make([]int16, 9000))): "it has no video",
	} {
		path := Save(t, []byte(content))
		_, err := OpenVideo(path, options(t))
		WantError(t, err, path, words)
	}
}
