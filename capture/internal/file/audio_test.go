package file

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/capture/internal/source"
	. "github.com/confer-rtc/confer/capture/internal/sourcetest"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

// chord is a fifth of a second that fades in and out, so that its ends survive resampling.
func chord() []int16 {
	samples := make([]int16, 20*media.BlockSamples)
	for i := range samples {
		at := 2 * math.Pi * float64(i) / media.SampleRate
		samples[i] = int16(9000 * (math.Sin(310*at) + math.Sin(2170*at)) * math.Sin(2.5*at))
	}
	return samples
}

func chunk(id string, body ...any) []byte {
	var data []byte
	for _, field := range body {
		data, _ = binary.Append(data, binary.LittleEndian, field)
	}
	return append(binary.LittleEndian.AppendUint32([]byte(id), uint32(len(data))), data...)
}

func wav(rate uint32, samples []int16) []byte {
	return chunk("RIFF", []byte("WAVE"), chunk("fmt ", []uint16{1, 1}, rate, 2*rate, []uint16{2, 16}), chunk("data", samples))
}

// wantAudio checks that got is want, repeated if need be, to a signal-to-noise ratio in dB.
func wantAudio(t *testing.T, got []media.AudioBlock, want []int16, least float64) {
	t.Helper()
	if len(got) < len(want)/media.BlockSamples {
		t.Fatalf("got only %d blocks", len(got))
	}
	signal, noise := 0.0, 1e-9
	for i, sample := range Joined(got) {
		w := float64(want[i%len(want)])
		signal, noise = signal+w*w, noise+(w-float64(sample))*(w-float64(sample))
	}
	if ratio := 10 * math.Log10(signal/noise); ratio < least {
		t.Errorf("%.1f dB, want %v", ratio, least)
	}
}

// wantSameAudio plays content as a file, which repeats, and through a pipe, which does not.
func wantSameAudio(t *testing.T, content []byte, least float64) {
	t.Helper()
	pipe := fifo(t)
	file, live := listen(t, Save(t, content), NoNotice(t)), listen(t, pipe, NoNotice(t))
	pour(t, pipe, content)
	Must(t, live.Wait(t))
	wantAudio(t, live.All(), chord(), least)
	wantAudio(t, file.First(t, 25), chord(), least)
}

func TestFormsOfAudioGiveThePlainAudio(t *testing.T) {
	plain := wav(48000, chord())
	for command, least := range map[string]float64{
		"ffmpeg -c:a pcm_u8 -f wav":                                  32,
		"ffmpeg -c:a pcm_s24le -ar 96000 -f wav":                     55,
		"ffmpeg -c:a pcm_s64le -f wav":                               99,
		"ffmpeg -c:a pcm_f32le -ar 44100 -f wav":                     55,
		"ffmpeg -c:a pcm_alaw -ar 8000 -f wav":                       32,
		"ffmpeg -af channelmap=0-0\\|0-1:stereo -rf64 always -f wav": 70,
		"ffmpeg -ac 6 -write_bext 1 -f wav":                          70,
		"ffmpeg -f wav - | cat >":                                    99,
		"ffmpeg -rf64 always -f wav - | cat >":                       99,
		"ffmpeg -f flac":                                             99,
		"ffmpeg -c:a pcm_s16be -ar 32000 -f matroska":                55,
		"sox -b 32 -c 8":                                             70,
		"sox -e float -b 64 -r 22050":                                55,
		"sox -e mu-law":                                              32,
		"sox -B":                                                     99,
		"sox -B -b 24 -c 3":                                          70,
		"sox -B -e float":                                            99,
	} {
		t.Run(command, func(t *testing.T) {
			t.Parallel()
			program, options, _ := strings.Cut(command, " ")
			line := map[string]string{"ffmpeg": "ffmpeg -v error -i - %s %s", "sox": "sox -D -t wav - -t wav %s %s"}[program]
			out := fmt.Sprintf("'%s/out'", t.TempDir())
			wantSameAudio(t, Shell(t, fmt.Sprintf(`cat "%s" | `+line+" && cat %[3]s", Save(t, plain), options, out)), least)
		})
	}
}

func TestCompressedWAVGoesThroughFFmpeg(t *testing.T) {
	pipe := fifo(t)
	r := listen(t, pipe, NoNotice(t))
	pour(t, pipe, convert(t, wav(48000, chord()), "-c:a adpcm_ms -f wav"))
	wantAudio(t, r.First(t, 20), chord(), 25)
}

func TestWAVOfOtherWriters(t *testing.T) {
	plain := wav(48000, chord())
	head, data := plain[:36], plain[36:]
	sized := func(length uint32) []byte {
		return slices.Concat(head, binary.LittleEndian.AppendUint32([]byte("data"), length), data[8:])
	}
	for name, content := range map[string][]byte{
		"never finished":      sized(0),
		"streamed by sox":     sized(0x7FFFF000),
		"streamed by arecord": sized(0x80000000),
		"odd chunk":           slices.Concat(head, chunk("iXML", []byte("abc")), []byte{0}, data),
		"odd chunk unpadded":  slices.Concat(head, chunk("iXML", []byte("abc")), data),
		"long chunk first":    slices.Concat(head[:12], chunk("JUNK", make([]byte, 70000)), head[12:], data),
		"tags after":          slices.Concat(plain, chunk("LIST", bytes.Repeat([]byte("loud"), 300))),
		"two joined":          slices.Concat(wav(48000, chord()[:1001]), wav(48000, chord()[1001:])),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantSameAudio(t, content, 99)
		})
	}
}

func TestPadAfterOneByteSamplesIsNotPlayed(t *testing.T) {
	plain := Save(t, wav(48000, chord()[:1001]))
	for _, line := range []string{
		`tail -c +45 "%s" | sox -V1 -D -t s16 -r 48000 -c 1 - -b 8 -t wav - | cat`,
		`f="%s" && ffmpeg -v error -i - -c:a pcm_u8 -rf64 always "${f%%/*}/out.wav" <"$f" && cat "${f%%/*}/out.wav"`,
	} {
		wantAudio(t, listen(t, Save(t, Shell(t, fmt.Sprintf(line, plain))), NoNotice(t)).First(t, 5), chord()[:1001], 20)
	}
}

func TestSilentChannelOfOneByteSamplesDoesNotLowerTheLevel(t *testing.T) {
	plain := Save(t, wav(48000, chord()))
	for _, form := range []string{"-b 8", "-e a-law"} {
		content := Shell(t, fmt.Sprintf(`sox -V1 -R -t wav - %s -t wav - remix 1 0 <"%s"`, form, plain))
		wantAudio(t, listen(t, Save(t, content), NoNotice(t)).First(t, 20), chord(), 25)
	}
}

func TestResamplingLeavesNoAlias(t *testing.T) {
	samples := make([]int16, 96000/5)
	for i := range samples {
		samples[i] = int16(20000 * math.Sin(2*math.Pi*40000*float64(i)/96000))
	}
	got := Joined(listen(t, Save(t, wav(96000, samples)), NoNotice(t)).First(t, 5)[1:])
	if peak := slices.Max(got); peak > 3 {
		t.Errorf("40 kHz came through with a peak of %d", peak)
	}
}

func TestTruncatedAudioPlaysUpToTheCut(t *testing.T) {
	var notices testenv.Log[string]
	wantAudio(t, listen(t, Save(t, wav(48000, chord())[:44+2*3000+1]), notices.Add).First(t, 20), chord()[:3000], 99)
	if got := notices.All(); len(got) != 1 || !strings.Contains(got[0], "cut short") {
		t.Errorf("notices: %q", got)
	}
}

func TestBadAudioIsRefused(t *testing.T) {
	y4m, _ := clip(Quick.Size)
	for content, words := range map[string]string{
		"":                      "anything to play",
		string(wav(48000, nil)): "anything to play",
		string(wav(0, chord())): "at 0 Hz",
		string(chunk("RIFF", []byte("WAVE"), chunk("fmt ", uint16(1)))): "damaged",
		"a list for the shop\n": "ffmpeg finds no sound",
		string(y4m):             "it has no sound",
	} {
		path := Save(t, []byte(content))
		_, err := OpenAudio(path, source.AudioOptions{Notice: NoNotice(t)})
		WantError(t, err, path, words)
	}
	_, err := OpenAudio("./missing.wav", source.AudioOptions{Notice: NoNotice(t)})
	WantError(t, err, "there is no file", "--audio")
}

func TestAudioPouredIntoAPipeIsPaced(t *testing.T) {
	pipe := fifo(t)
	r := listen(t, pipe, NoNotice(t))
	begun := time.Now()
	pour(t, pipe, wav(48000, chord()))
	Must(t, r.Wait(t))
	blocks := r.All()
	if took := time.Since(begun); len(blocks) != 20 || took < 19*media.BlockTime {
		t.Fatalf("%d blocks in %v", len(blocks), took)
	}
	for i, block := range blocks[1:] {
		if gap := block.Captured.Sub(blocks[i].Captured); gap < media.BlockTime {
			t.Errorf("block %d is %v after the last", i+1, gap)
		}
	}
}

func FuzzWAV(f *testing.F) {
	f.Add(wav(44100, chord()[:50]))
	f.Add(slices.Concat(wav(8000, chord()[:5]), chunk("LIST", []byte("odd")), wav(48000, chord()[:5])))
	f.Add(Shell(f, "sox -n -B -b 24 -c 3 -t wav - synth 20s sine 1000"))
	f.Add(Shell(f, "ffmpeg -v error -f lavfi -i sine=d=0.001 -c:a pcm_f32le -rf64 always -f wav -"))
	f.Fuzz(func(t *testing.T, content []byte) {
		reader, err := readWAV(bytes.NewReader(content))
		for total := 0; err == nil; {
			var samples []float32
			if samples, err = reader.read(); err != nil {
				break
			}
			if total += len(samples); len(samples) == 0 || total > len(content) || !(slices.Max(samples) < 1.1 && slices.Min(samples) > -1.1) {
				t.Fatalf("%d samples from %d bytes: %v", total, len(content), samples)
			}
		}
	})
}
