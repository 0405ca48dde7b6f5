package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/internal/media/cameraurl"
)

// standard names standard input or output.
const standard = "-"

// maxLinks is the longest chain of symbolic links that Linux follows.
const maxLinks = 40

// fileUse is the value of a flag that may name a file.
type fileUse struct{ flag, name string }

// place identifies a file by any of its paths and links. One that is not there yet is known by its
// folder and the name that it will have in it.
type place struct {
	existing fs.FileInfo
	child    string
}

func (p place) is(other place) bool {
	return p.existing != nil && other.existing != nil && p.child == other.child && os.SameFile(p.existing, other.existing)
}

// locate returns the zero place for what cannot be overwritten, such as a word, a URL or /dev/null.
func (u fileUse) locate(stream *os.File) place {
	if u.name == "" || slices.Contains(keywords[u.flag], u.name) || u.flag == "--video" && cameraurl.Is(u.name) {
		return place{}
	}
	info, err := os.Stat(u.name)
	if u.name == standard {
		info, err = stream.Stat()
	}
	if err != nil {
		return locateNew(u.name)
	}
	if info.Mode()&(fs.ModeCharDevice|fs.ModeSocket) != 0 {
		return place{}
	}
	return place{existing: info}
}

// locateNew never cleans a path, because ".." after a link does not lead where it seems to.
func locateNew(path string) place {
	for range maxLinks {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if folder, _ := filepath.Split(path); !filepath.IsAbs(target) {
			target = folder + target
		}
		path = target
	}
	folder, name := filepath.Split(path)
	info, err := os.Stat(folder + ".")
	if err != nil {
		return place{}
	}
	return place{info, name}
}

// checkFiles refuses outputs that would overwrite an input or each other, and reports whether one
// of them takes standard output. others are further inputs.
func (f *mediaFlags) checkFiles(others ...fileUse) (stdoutTaken bool, err error) {
	inputs := append([]fileUse{{"--video", f.config.Video}, {"--audio", f.config.Audio}}, others...)
	outputs := []fileUse{{"--video-out", f.config.VideoOut}, {"--audio-out", f.config.AudioOut}, {"--stats", f.stats}}
	for _, uses := range [][]fileUse{inputs, outputs} {
		if flags := flagsWithStandard(uses); len(flags) > 1 {
			return false, usagef("%s cannot share -: give one of them a file or a named pipe", strings.Join(flags, " and "))
		}
	}
	stdout := fileUse{name: standard}.locate(os.Stdout)
	for i, output := range outputs {
		target := output.locate(os.Stdout)
		for _, input := range inputs {
			// An input that is not a file may be a headset, which is a loudspeaker by the same name.
			if source := input.locate(os.Stdin); source.child == "" && source.is(target) {
				return false, usagef("%s %s would overwrite the input of %s: choose another file", output.flag, output.name, input.flag)
			}
		}
		for _, earlier := range outputs[:i] {
			if earlier.locate(os.Stdout).is(target) {
				return false, usagef("%s and %s are the same file, %s: give each its own", earlier.flag, output.flag, output.name)
			}
		}
		if output.name == standard && output.flag != "--stats" && isTerminal(os.Stdout) {
			return false, usagef("%s - would write media to the terminal: send standard output to a file or a player", output.flag)
		}
		stdoutTaken = stdoutTaken || output.name == standard || target.is(stdout)
	}
	return stdoutTaken, nil
}

func flagsWithStandard(uses []fileUse) (flags []string) {
	for _, use := range uses {
		if use.name == standard {
			flags = append(flags, use.flag)
		}
	}
	return flags
}
