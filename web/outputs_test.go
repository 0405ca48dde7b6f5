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
	frameBytes = 160 * 90 * 3 / 2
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

func hostWithOutputs(t *testing.T, flags ...string) (*testenv.Program, outputs) {
	t.Helper()
	dir := t.TempDir()
	o := outputs{video: filepath.Join(dir, "out.y4m"), sound: filepath.Join(dir, "out.wav")}
	o.call = host(t, append(flags, "--video-out="+o.video, "--video-out-size=160x90", "--audio-out="+o.sound)...)
	return o.call, o
}

func size(name string) int64 {
	info, err := os.Stat(name)
	if err != nil {
		return 0 // the host has not made it yet
	}
	return info.Size()
}

// since returns what a growing file holds after an offset.
func since(name string, offset int64) []byte {
	file, err := os.Open(name)
	if err != nil {
		return nil // the host has not made it yet
	}
	defer func() { _ = file.Close() }()
	data := make([]byte, max(size(name)-offset, 0))
	n, _ := file.ReadAt(data, offset) // what is missing is awaited
	return data[:n]
}

func (o outputs) awaitMotion() {
	old := size(o.video)
	o.call.Await("moving pictures in the Y4M output", func() bool {
		different := map[string]bool{}
		for frame := range bytes.SplitSeq(since(o.video, old), []byte("FRAME\n")) {
			if len(frame) == frameBytes {
				different[string(frame)] = true
			}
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

// awaitSamples waits for a condition on the sound that comes from now on. It gives met each sample once.
func (o outputs) awaitSamples(what string, met func(samples []byte) bool) {
	const longestHeader = 128
	offset := max(size(o.sound)&^1, longestHeader)
	o.call.Await(what+" in the WAV output", func() bool {
		samples := since(o.sound, offset)
		samples = samples[:len(samples)&^1]
		offset += int64(len(samples))
		return met(samples)
	})
}

func (o outputs) awaitAudio() {
	o.awaitSamples("sound", func(samples []byte) bool { return peak(samples) > audible })
}

func (o outputs) awaitSilence() {
	quiet := 0
	o.awaitSamples("silence", func(samples []byte) bool {
		if quiet += len(samples); peak(samples) >= audible/10 {
			quiet = 0
		}
		return quiet >= soundBytes
	})
}
