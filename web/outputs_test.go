package web

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

const (
	frameBytes = len("FRAME\n") + 160*90*3/2
	// soundBytes is a second and a half, in which Chromium's microphone beeps at least once.
	soundBytes = 48000 * 2 * 3 / 2
	audible    = 500 // of 32767
)

// outputs are the picture and the sound that a host writes. Each wait looks only at what is written
// after it begins.
type outputs struct {
	call         *testenv.Program
	video, sound string
}

func hostWithOutputs(t *testing.T) (*testenv.Program, outputs) {
	t.Helper()
	dir := t.TempDir()
	o := outputs{video: filepath.Join(dir, "out.y4m"), sound: filepath.Join(dir, "out.wav")}
	o.call = host(t, "--video-out="+o.video, "--video-out-size=160x90", "--audio-out="+o.sound)
	return o.call, o
}

func contents(name string) []byte {
	data, _ := os.ReadFile(name) // empty until the host has made it
	return data
}

func (o outputs) frames() (frames [][]byte) {
	_, rest, _ := bytes.Cut(contents(o.video), []byte("\n"))
	for ; len(rest) >= frameBytes; rest = rest[frameBytes:] {
		frames = append(frames, rest[:frameBytes])
	}
	return frames
}

func (o outputs) awaitMotion() {
	old := len(o.frames())
	o.call.Await("moving pictures in the Y4M output", func() bool {
		different := map[string]bool{}
		for _, frame := range o.frames()[old:] {
			different[string(frame)] = true
		}
		return len(different) > 5
	})
}

func peak(samples []byte) (highest int) {
	for ; len(samples) >= 2; samples = samples[2:] {
		highest = max(highest, int(int16(binary.LittleEndian.Uint16(samples))))
	}
	return highest
}

// awaitSamples waits for a condition on the sound that comes from now on.
func (o outputs) awaitSamples(what string, met func(samples []byte) bool) {
	const longestHeader = 128
	old := max(len(contents(o.sound))&^1, longestHeader)
	o.call.Await(what+" in the WAV output", func() bool {
		sound := contents(o.sound)
		return len(sound) > old && met(sound[old:len(sound)&^1])
	})
}

func (o outputs) awaitSound() {
	o.awaitSamples("sound", func(samples []byte) bool { return peak(samples) > audible })
}

func (o outputs) awaitSilence() {
	o.awaitSamples("silence", func(samples []byte) bool {
		return len(samples) >= soundBytes && peak(samples[len(samples)-soundBytes:]) < audible/10
	})
}
