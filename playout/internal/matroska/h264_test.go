package matroska

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

// baseline and high are x264's settings for two profiles.
const baseline, high = "cabac=0:8x8dct=0:weightp=0", "cabac=1:8x8dct=1"

// longSets makes scaling lists that are as costly to write down as they can be.
var longSets = high + ":cqm8i=" + strings.Repeat("8,135,70,", 21) + "8:cqm8p=" + strings.Repeat("135,8,70,", 21) + "8"

// h264Footage is the scene in two slices a frame, with a keyframe every two seconds.
func h264Footage(t testing.TB, size, settings string) (frames [][]byte) {
	if frames = footages[size+settings]; frames != nil {
		return frames
	}
	stream := run(t, "ffmpeg", "-f", "lavfi", "-i", scene(size), "-c:v", "libx264", "-preset", "ultrafast",
		"-x264-params", "keyint=50:scenecut=0:aud=1:slices=2:"+settings, "-f", "h264", "-")
	for unit := range annexb.Units(stream) {
		if annexb.Type(unit) == annexb.Delimiter {
			frames = append(frames, nil)
		} else {
			frames[len(frames)-1] = slices.Concat(frames[len(frames)-1], []byte(annexb.StartCode), unit)
		}
	}
	footages[size+settings] = frames
	return frames
}

// spliced changes from one footage to another at a keyframe.
func spliced(first [][]byte, at time.Duration, second [][]byte) [][]byte {
	return slices.Concat(first[:at/frameTime], second[at/frameTime:])
}

func probe(t *testing.T, path, entries string) string {
	return string(run(t, "ffprobe", "-of", "csv=p=0", "-show_entries", entries, path))
}

func wantFiles(t *testing.T, dir string, names ...string) {
	t.Helper()
	files, err := os.ReadDir(dir)
	if err != nil || !slices.EqualFunc(files, names, func(file os.DirEntry, name string) bool { return file.Name() == name }) {
		t.Fatalf("the folder holds %v, want %q (%v)", files, names, err)
	}
}

// TestStoredFormOfH264 holds what docs/formats.md promises of every release.
func TestStoredFormOfH264(t *testing.T) {
	for profile, settings := range map[string]string{"Constrained Baseline": baseline, "High": high} {
		frames, dir := spliced(h264Footage(t, "96x54", settings), 8*time.Second, h264Footage(t, "48x64", baseline)), t.TempDir()
		t.Run(profile, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(dir, "call.mkv")
			check(t, feed(t, path, frames, speech(t), script{}).Close())
			wantFiles(t, dir, "call.mkv")
			got := probe(t, path, "stream=index,codec_name,profile,time_base,sample_rate,channels,width,height,is_avc,nal_length_size:stream_tags=language:format_tags=title,creation_time")
			if want := "0,opus,unknown,48000,1,1/1000\n1,h264," + profile + ",96,54,true,4,1/1000\nguest,2001-09-09T01:46:40.000000Z\n"; got != want {
				t.Errorf("ffprobe says %q, want %q", got, want)
			}

			// ffmpeg's own file gives the right CodecPrivate and blocks. It would take the first zero
			// of a long start code for the end of the PPS.
			raw, theirs := filepath.Join(dir, "sent.h264"), filepath.Join(dir, "theirs.mp4")
			check(t, os.WriteFile(raw, bytes.ReplaceAll(bytes.Join(frames, nil), []byte(annexb.StartCode), []byte(annexb.StartCode[1:])), 0o600))
			run(t, "ffmpeg", "-i", raw, "-c", "copy", theirs)
			contents := func(path, entries string) string {
				return string(run(t, "ffprobe", "-select_streams", "v", "-of", "csv=p=0", "-show_data", "-show_entries", entries, path))
			}
			for _, entries := range []string{"stream=extradata", "packet=flags,data"} {
				if got, want := contents(path, entries), contents(theirs, entries); got != want {
					t.Errorf("%s is %.300s and ffmpeg's %.300s", entries, got, want)
				}
			}
			file, err := os.ReadFile(path)
			if want := "\x1a\x45\xdf\xa3\x93\x42\x82\x88matroska\x42\x87\x81\x04\x42\x85\x81\x02"; err != nil || !bytes.HasPrefix(file, []byte(want)) {
				t.Errorf("the file begins %.24q (%v)", file, err)
			}
		})
	}
}

func TestChangeOfCodecLosesNothing(t *testing.T) {
	const first, second = 4 * time.Second, 8 * time.Second
	h264, vp8, dir := h264Footage(t, "96x54", baseline), footage(t, "96x54"), t.TempDir()
	path := func(name string) string { return filepath.Join(dir, name) }
	check(t, os.WriteFile(path("call.mkv"), []byte("earlier"), 0o600))
	beep := speech(t)[mark/(20*msec)] // its size tells it from what fills a hole
	sounds := slices.Repeat([][]byte{beep}, int(length/(20*msec)))
	pictureFirst := script{picture: func(_ time.Duration, p *media.EncodedFrame) int { p.Captured = p.Captured.Add(-msec); return 1 }}
	check(t, feed(t, path("call"), spliced(spliced(h264, first, vp8), second, h264), sounds, pictureFirst).Close())
	wantFiles(t, dir, "call.mkv", "call.webm", "call_2.mkv", "call_3.mkv")
	if kept, err := os.ReadFile(path("call.mkv")); string(kept) != "earlier" {
		t.Errorf("an earlier file now holds %.20q (%v)", kept, err)
	}
	for i, name := range []string{"call_2.mkv", "call.webm", "call_3.mkv"} {
		got := run(t, "ffprobe", "-count_frames", "-select_streams", "v", "-of", "csv=p=0", "-show_entries", "stream=codec_name,nb_read_frames:format_tags=creation_time", path(name))
		if want := fmt.Sprintf("%s,100\n2001-09-09T01:46:%d.999000Z\n", []string{"h264", "vp8"}[i%2], 39+4*i); string(got) != want {
			t.Errorf("in %s ffprobe finds %q, want %q", name, got, want)
		}
		if sound := run(t, "ffmpeg", "-i", path(name), "-map", "a", "-c", "copy", "-f", "data", "-"); !bytes.HasPrefix(sound, bytes.Repeat(beep, 200)) || bytes.Count(sound, beep) != 200 {
			t.Errorf("%s holds %d packets of sound, want 200 from its start", name, bytes.Count(sound, beep))
		}
	}
}

func TestHeaderHoldsAnyNameAndParameterSets(t *testing.T) {
	key := h264Footage(t, "96x54", longSets)[0]
	if _, private := describeAVC(key); len(private) <= longestPrivate {
		t.Fatalf("parameter sets of %d bytes do not try the limit", len(private))
	}
	dir := t.TempDir()
	for size := longestPrivate; size <= longestPrivate+1; size++ {
		w := create(t, filepath.Join(dir, "limit"), strings.Repeat("𠮷", 2*longestTitle))
		next := packet{at: epoch, data: []byte{1}, keyframe: &videoFormat{mappings[media.H264], media.Size{Width: 4096, Height: 2304}, make([]byte, size)}}
		check(t, w.put(next))
		check(t, w.Close())
		file, err := os.ReadFile(w.file.path)
		check(t, err)
		if header := file[:w.file.room]; !bytes.HasSuffix(header, make([]byte, 16)) || !bytes.Contains(header, []byte{idPixelHeight, 0x82, 9, 0, idVoid}) {
			t.Errorf("%d bytes of CodecPrivate overrun the header", size)
		}
	}
	check(t, feed(t, filepath.Join(dir, "long"), [][]byte{key}, nil, script{}).Close())
	wantFiles(t, dir, "limit.mkv", "limit_2.mkv", "long.mkv")
	if got := probe(t, filepath.Join(dir, "long.mkv"), "frame=width"); !strings.HasPrefix(got, "96") {
		t.Errorf("ffprobe decodes %q", got)
	}
}

func TestRestlessSenderMakesFewFiles(t *testing.T) {
	dir := t.TempDir()
	keyframes := slices.Repeat([][]byte{footage(t, "96x54")[0], h264Footage(t, "96x54", baseline)[0]}, int(length/frameTime/2))
	check(t, feed(t, filepath.Join(dir, "call"), keyframes, nil, script{}).Close())
	if files, err := os.ReadDir(dir); len(files) != changeBurst+int(length/changeSpacing) {
		t.Errorf("%d files were made (%v)", len(files), err)
	}
}

func TestFolderThatGoesEndsTheRecording(t *testing.T) {
	h264, vp8 := h264Footage(t, "96x54", baseline)[0], footage(t, "96x54")[0]
	for name, frames := range map[string][][]byte{"a new name": {h264}, "a new file": {vp8, h264}} {
		dir := t.TempDir()
		w := feed(t, filepath.Join(dir, "call"), frames, nil, script{})
		check(t, os.RemoveAll(dir))
		if err := w.Close(); !errors.Is(err, os.ErrNotExist) {
			t.Errorf("%s in no folder gave %v", name, err)
		}
	}
}

func FuzzPictures(f *testing.F) {
	h264, vp8 := h264Footage(f, "96x54", high), footage(f, "96x54")
	f.Add(h264[0], h264[1], uint8(0xF))
	f.Add(vp8[0], h264[0][:40], uint8(0xE))
	f.Add(h264Footage(f, "96x54", longSets)[0], vp8[0], uint8(0xB))
	f.Fuzz(func(t *testing.T, first, second []byte, marks uint8) {
		w := create(t, filepath.Join(t.TempDir(), "call"), "guest")
		for i, data := range [][]byte{first, second} {
			check(t, w.WriteVideo(media.EncodedFrame{Codec: media.Codec(marks >> (2 * i) & 1), Key: marks>>(2*i)&2 != 0, Data: data, Arrived: epoch}))
		}
		check(t, w.Close())
		if most := 2*headerRoom + 3*int64(len(first)+len(second)); w.file.length > most {
			t.Errorf("%d bytes were written, want at most %d", w.file.length, most)
		}
	})
}
