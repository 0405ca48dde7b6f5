package testenv

import (
	"bytes"
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	keptSize       = "160x90"
	keptFrameBytes = 160 * 90 * 3 / 2
	// movingPictures is more distinct frames than a change of layout or a placeholder can give.
	movingPictures = 15
	// loudSamples of at least audibleLevel, out of 32767, are more than a click.
	loudSamples, audibleLevel = 500, 500
)

// On moves the program to a host of the Internet, where call listens as it does by default. Call it
// last before Start.
func (p *Program) On(host *Host) *Program {
	there := host.Command(p.Cmd.Path, p.WithoutListen().Cmd.Args[1:]...)
	p.Cmd.Path, p.Cmd.Args = there.Path, there.Args
	return p
}

// WithoutListen takes back the loopback port that NewProgram gives to call.
func (p *Program) WithoutListen() *Program {
	p.Cmd.Args = slices.DeleteFunc(p.Cmd.Args, func(arg string) bool { return arg == "--listen=127.0.0.1:0" })
	return p
}

// KeepOutputs makes call or join write what it shows and plays to files, for AwaitMedia.
func (p *Program) KeepOutputs() *Program {
	p.Cmd.Args = slices.DeleteFunc(p.Cmd.Args, func(arg string) bool { return strings.HasSuffix(arg, "-out=none") })
	p.Cmd.Args = append(p.Cmd.Args, "--video-out="+filepath.Join(p.dir, "out.y4m"), "--video-out-size="+keptSize,
		"--audio-out="+filepath.Join(p.dir, "out.wav"))
	return p
}

// AwaitMedia waits until the program has decoded moving video and audible audio, counting from now.
func (p *Program) AwaitMedia() {
	p.t.Helper()
	video, sound := p.written("out.y4m"), p.audioWritten()
	p.Await("moving pictures in the output", func() bool {
		different := map[string]bool{}
		for frame := range bytes.SplitSeq(p.readFrom("out.y4m", video), []byte("FRAME\n")) {
			if len(frame) == keptFrameBytes {
				different[string(frame)] = true
			}
		}
		return len(different) >= movingPictures
	})
	p.awaitAudio(sound, loudSamples)
}

// AwaitAudio waits until the program has played so many more samples above an audible level.
func (p *Program) AwaitAudio(samples int) {
	p.t.Helper()
	p.awaitAudio(p.audioWritten(), samples)
}

func (p *Program) audioWritten() int {
	const longestWAVHeader = 128
	return max(p.written("out.wav")&^1, longestWAVHeader)
}

func (p *Program) awaitAudio(sound, wanted int) {
	p.t.Helper()
	loud := 0
	p.Await("sound in the output", func() bool {
		for samples := p.readFrom("out.wav", sound); len(samples) >= 2; samples, sound = samples[2:], sound+2 {
			if int16(binary.LittleEndian.Uint16(samples)) >= audibleLevel {
				loud++
			}
		}
		return loud >= wanted
	})
}

func (p *Program) written(name string) int {
	info, err := os.Stat(filepath.Join(p.dir, name))
	if err != nil {
		return 0 // the program has not made it yet
	}
	return int(info.Size())
}

func (p *Program) readFrom(name string, offset int) []byte {
	data := p.read(name)
	return data[min(offset, len(data)):]
}
