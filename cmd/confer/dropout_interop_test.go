//go:build interop

package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/testenv"
)

const (
	// The clapperboard works in ticks. Each take lasts takeTicks, and its last clapTicks have a flash and a beep.
	clapTick, tickSamples = 10 * time.Millisecond, sampleRate / 100
	takeTicks, clapTicks  = 80, 10
	takeTime              = takeTicks * clapTick
)

// ticksDropped are lost in turn, one number in each take. They end shortly before its clap.
var ticksDropped = []int{3, 15, 40}

// clap writes pictures and a microphone's samples in real time, until the test ends.
func clap(t *testing.T, camera, microphone io.Writer) {
	_, _ = fmt.Fprint(camera, "YUV4MPEG2 W160 H96 F50:1 Ip C420jpeg\n") // a pipe fails only when the test ends
	for tick, start := 0, time.Now(); t.Context().Err() == nil; tick++ {
		time.Sleep(time.Until(start.Add(time.Duration(tick) * clapTick)))
		left, loudness, luma := takeTicks-clapTicks-tick%takeTicks, 100.0, byte(16)
		if left <= 0 {
			loudness, luma = 16000, 235
		}
		if tick%2 == 0 {
			_, _ = camera.Write(slices.Concat([]byte("FRAME\n"), bytes.Repeat([]byte{luma}, clipPixels), bytes.Repeat([]byte{128}, clipPixels/2)))
		}
		if left > clapTicks && left <= clapTicks+ticksDropped[tick/takeTicks%len(ticksDropped)] {
			continue
		}
		var samples []byte
		for i := range tickSamples {
			samples = binary.LittleEndian.AppendUint16(samples, uint16(int16(loudness*math.Sin(2*math.Pi*float64(i)/48))))
		}
		_, _ = microphone.Write(samples)
	}
}

// onsets reads pieces of a stream, and logs the time at which each run of those that are on begins.
func onsets(stream io.Reader, size int, on func([]byte) bool, log *testenv.Log[time.Duration], since time.Time) {
	var last time.Time
	for piece := make([]byte, size); ; {
		if _, err := io.ReadFull(stream, piece); err != nil {
			return
		}
		if on(piece) {
			if time.Since(last) > takeTime/2 {
				log.Add(time.Since(since))
			}
			last = time.Now()
		}
	}
}

// soundLags gives, for each of the later flashes, how long after it the nearest beep comes.
func soundLags(flashes, beeps []time.Duration) (lags []time.Duration) {
	for _, flash := range flashes[min(1, len(flashes)):] {
		nearest := time.Hour
		for _, beep := range beeps {
			if (beep - flash).Abs() < nearest.Abs() {
				nearest = beep - flash
			}
		}
		lags = append(lags, nearest)
	}
	return lags
}

// inStep reports whether claps in a row, one after each length of dropout, had their sound within bounds.
// A busy machine spoils some.
func inStep(lags []time.Duration, early, late time.Duration) bool {
	run := 0
	for _, lag := range lags {
		if run++; lag < -early || lag > late {
			run = 0
		} else if run > len(ticksDropped) {
			return true
		}
	}
	return false
}

// recordedLags goes by the file's own timestamps.
func recordedLags(t *testing.T, path string) []time.Duration {
	times := func(printed []byte, key string) (all []time.Duration) {
		for _, match := range regexp.MustCompile(key+`=([\d.]+)`).FindAllSubmatch(printed, -1) {
			all = append(all, time.Duration(must(strconv.ParseFloat(string(match[1]), 64))*float64(time.Second)))
		}
		return all
	}
	pictures := ffmpeg(t, "-copyts", "-i", path, "-an", "-vf", "blackdetect=d=0,metadata=print:file=-", "-f", "null", "-")
	sound := ffmpeg(t, "-copyts", "-i", path, "-vn", "-af", "silencedetect=n=0.1:d=0.05,ametadata=print:file=-", "-f", "null", "-")
	return soundLags(times(pictures, "black_end"), times(sound, "silence_end"))
}

func TestInteropSoundStaysWithItsPictureThroughAMicrophonesDropouts(t *testing.T) {
	server, dir := testenv.StartPulse(t), t.TempDir()
	camera, screen, speaker, device := fifo(t, "in.y4m"), fifo(t, "out.y4m"), fifo(t, "out.wav"), filepath.Join(dir, "device")
	server.Do(t, "pactl", "load-module", "module-pipe-source", "source_name=faulty", "file="+device, "format=s16le", "rate=48000", "channels=1")
	var working sync.WaitGroup
	t.Cleanup(working.Wait)
	open := func(path string) *os.File {
		file := must(os.OpenFile(path, os.O_RDWR, 0))
		t.Cleanup(func() { check(file.Close()) })
		return file
	}
	pictures, samples, shown, played := open(camera), open(device), open(screen), open(speaker)
	var flashes, beeps testenv.Log[time.Duration]
	start := time.Now()
	working.Go(func() { clap(t, pictures, samples) })
	working.Go(func() {
		frames := bufio.NewReader(shown)
		_, _ = frames.ReadString('\n') // the header; onsets meets any failure
		onsets(frames, len("FRAME\n")+frameBytes, func(frame []byte) bool { return frame[clipPixels/2] > 128 }, &flashes, start)
	})
	working.Go(func() {
		onsets(played, 2*48, func(wave []byte) bool {
			return slices.ContainsFunc(slices.Collect(slices.Chunk(wave, 2)), func(sample []byte) bool { return int8(sample[1]) > 16 })
		}, &beeps, start)
	})

	host := testenv.Call(t, "--video", camera, "--size", clipSize, "--fps", "50", "--audio", "faulty", "--audio-raw", "--name", "stage")
	guest := testenv.Join(t, host.Invite, "--video", "none", "--audio", "none", "--video-out", screen, "--video-out-size", clipSize, "--audio-out", speaker, "--record", dir)
	defer func() { t.Logf("live, the sound came later by %v", soundLags(flashes.All(), beeps.All())) }()
	// Live, sound also waits in its playout buffer, and pictures wait for it only beyond 125 ms.
	guest.Await("sound with its picture", func() bool {
		lags := soundLags(flashes.All(), beeps.All())
		return len(lags) > 3*len(ticksDropped) && inStep(lags, 45*time.Millisecond, 125*time.Millisecond)
	})
	guest.Stop()
	lags := recordedLags(t, must(filepath.Glob(dir + "/*stage.webm"))[0])
	// An error that builds up shows at the end. The very last flash may lack its beep.
	last := lags[max(len(lags)-3, 0):]
	apart := func(lag time.Duration) bool { return lag.Abs() > 45*time.Millisecond }
	if t.Logf("recorded, by %v", lags); !inStep(lags, 45*time.Millisecond, 45*time.Millisecond) || len(slices.DeleteFunc(slices.Clone(last), apart)) == 0 {
		t.Error("want the recorded sound within 45 ms of its picture")
	}
}
