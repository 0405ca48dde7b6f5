package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
)

const (
	clipSize   = "160x96"
	clipPixels = 160 * 96
	frameBytes = clipPixels * 3 / 2
	clipFrames = 30

	sampleRate = 48000
	notes      = 8
	noteStep   = 100 // Hz
)

// footage is one end's picture and sound: two seconds of a moving scene, and a rising scale.
type footage struct {
	video, audio string
	lowestNote   int // Hz
}

func ffmpeg(t *testing.T, args ...string) []byte {
	t.Helper()
	var complaints bytes.Buffer
	command := exec.Command("ffmpeg", append([]string{"-v", "error", "-nostdin"}, args...)...)
	command.Stderr = &complaints
	out, err := command.Output()
	if err != nil {
		t.Fatalf("ffmpeg %s: %v: %s", args, err, &complaints)
	}
	return out
}

// makeFootage takes an ffmpeg source, ready for more options.
func makeFootage(t *testing.T, scene string, lowestNote int) footage {
	dir := t.TempDir()
	f := footage{filepath.Join(dir, "in.y4m"), filepath.Join(dir, "in.wav"), lowestNote}
	ffmpeg(t, "-f", "lavfi", "-i", scene+"rate=15:duration=2:size="+clipSize+",gblur,scroll=horizontal=1/30",
		"-f", "lavfi", "-i", fmt.Sprintf("aevalsrc=0.3*sin(2*PI*t*(%d+%d*floor(4*t))):duration=2:sample_rate=48000", lowestNote, noteStep),
		"-map", "0", "-pix_fmt", "yuv420p", f.video, "-map", "1", f.audio)
	return f
}

// lumas returns the brightness of each frame of a Y4M stream, which must end after a whole frame.
func lumas(t *testing.T, y4m []byte) (frames [][]byte) {
	t.Helper()
	header, rest, _ := bytes.Cut(y4m, []byte("\n"))
	if !bytes.HasPrefix(header, []byte("YUV4MPEG2 W160 H96 ")) {
		t.Fatalf("the stream begins %.60q", header)
	}
	for len(rest) > 0 {
		frame, marked := bytes.CutPrefix(rest, []byte("FRAME\n"))
		if !marked || len(frame) < frameBytes {
			t.Fatalf("frame %d is not whole", len(frames))
		}
		frames, rest = append(frames, frame[:clipPixels]), frame[frameBytes:]
	}
	return frames
}

// psnr looks at every seventh pixel, to be quick under the race detector.
func psnr(a, b []byte) float64 {
	var sum, count float64
	for i := 0; i < len(a); i += 7 {
		difference := float64(a[i]) - float64(b[i])
		sum, count = sum+difference*difference, count+1
	}
	return 10 * math.Log10(255*255*count/sum)
}

// wantPictures checks that y4m shows the scene closely, and moving forwards.
func (f footage) wantPictures(t *testing.T, y4m []byte) {
	t.Helper()
	sent, shown := lumas(t, must(os.ReadFile(f.video))), lumas(t, y4m)
	var likeness []float64
	previous, forwards := 0, 0
	for _, picture := range shown {
		best, bestLikeness := 0, 0.0
		for i, original := range sent {
			if like := psnr(picture, original); like > bestLikeness {
				best, bestLikeness = i, like
			}
		}
		if step := (best - previous + clipFrames) % clipFrames; step > 0 && step < clipFrames/2 {
			forwards++
		}
		previous, likeness = best, append(likeness, bestLikeness)
	}
	if forwards < max(clipFrames/2, len(shown)*8/10) {
		t.Fatalf("only %d of %d pictures move the scene forwards", forwards, len(shown))
	}
	slices.Sort(likeness)
	if median := likeness[len(likeness)/2]; median < 30 {
		t.Errorf("the pictures are %.1f dB from those sent, want 30", median)
	}
}

// notesHeard counts the steps up the scale in 16-bit mono samples. A note counts where it has most
// of the energy of 20 ms, at about the level that was sent.
func (f footage) notesHeard(samples []byte) int {
	const window = sampleRate / 50
	steps, previous := 0, -2
	for ; len(samples) >= 2*window; samples = samples[2*window:] {
		var sound [window]float64
		energy := 0.0
		for i := range sound {
			sound[i] = float64(int16(binary.LittleEndian.Uint16(samples[2*i:]))) / 32768
			energy += sound[i] * sound[i]
		}
		if amplitude := math.Sqrt(2 * energy / window); amplitude < 0.2 || amplitude > 0.4 {
			continue
		}
		for note := range notes {
			// Goertzel's recurrence gives the power at one frequency.
			turn := 2 * math.Cos(2*math.Pi*float64(f.lowestNote+note*noteStep)/sampleRate)
			var s1, s2 float64
			for _, x := range sound {
				s1, s2 = x+turn*s1-s2, s1
			}
			if power := s1*s1 + s2*s2 - turn*s1*s2; 2*power/window > 0.8*energy {
				if previous >= 0 && note == (previous+1)%notes {
					steps++
				}
				previous = note
			}
		}
	}
	return steps
}

// awaitedIn returns a condition: a WAV file that is still being written holds the whole scale.
func (f footage) awaitedIn(path string) func() bool {
	return slowly(func() bool {
		wav, _ := os.ReadFile(path) // empty until it is made
		_, samples, _ := bytes.Cut(wav, []byte("data"))
		return f.notesHeard(samples) >= notes
	})
}

// slowly spaces out the tries of a costly condition.
func slowly(met func() bool) func() bool {
	tries := 0
	return func() bool {
		tries++
		return tries%25 == 0 && met()
	}
}

// wantSound checks that a finished WAV file has the right length in its header, and plays the scale.
func (f footage) wantSound(t *testing.T, path string) {
	t.Helper()
	wav := must(os.ReadFile(path))
	if claimed := int(binary.LittleEndian.Uint32(wav[4:])) + 8; claimed != len(wav) {
		t.Errorf("%s has %d bytes and claims %d", path, len(wav), claimed)
	}
	if steps := f.notesHeard(ffmpeg(t, "-i", path, "-f", "s16le", "-ac", "1", "-ar", "48000", "-")); steps < notes {
		t.Errorf("%s holds %d steps of the scale, want %d", path, steps, notes)
	}
}
