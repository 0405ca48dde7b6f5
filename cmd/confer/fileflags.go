package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/terminal"
	"github.com/confer-rtc/confer/internal/media/cameraurl"
)

// stdio names standard input or output.
const stdio = "-"

// maxLinks is the longest chain of symbolic links that Linux follows.
const maxLinks = 40

// fileUse is the value of a flag that may name a file.
type fileUse struct{ flag, name string }

// fileID identifies a file, whichever path or link names it. A file that does not exist yet is identified by its folder and
// the name that it will have there.
type fileID struct {
	existing fs.FileInfo
	child    string
}

func (p fileID) is(other fileID) bool {
	return p.existing != nil && other.existing != nil && p.child == other.child && os.SameFile(p.existing, other.existing)
}

// identify returns the zero fileID for what cannot be overwritten, such as a keyword, a URL or /dev/null. stream is what the
// name - stands for.
func (u fileUse) identify(stream *os.File) fileID {
	if u.name == "" || slices.Contains(keywords[u.flag], u.name) || u.flag == "--video" && cameraurl.Is(u.name) {
		return fileID{}
	}
	info, err := os.Stat(u.name)
	if u.name == stdio {
		info, err = stream.Stat()
	}
	if err != nil {
		return identifyNew(u.name)
	}
	if info.Mode()&(fs.ModeCharDevice|fs.ModeSocket) != 0 {
		return fileID{}
	}
	return fileID{existing: info}
}

// identifyNew identifies a file that does not exist yet. It never cleans the path, because ".." after a symbolic link does
// not lead where it seems to.
func identifyNew(path string) fileID {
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
		return fileID{}
	}
	return fileID{info, name}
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
	stdout := fileUse{name: stdio}.identify(os.Stdout)
	for i, output := range outputs {
		target := output.identify(os.Stdout)
		for _, input := range inputs {
			// An input that does not exist as a file may be a headset, whose loudspeaker has the same name.
			if source := input.identify(os.Stdin); source.child == "" && source.is(target) {
				return false, usagef("%s %s would overwrite the input of %s: choose another file", output.flag, output.name, input.flag)
			}
		}
		for _, earlier := range outputs[:i] {
			if earlier.identify(os.Stdout).is(target) {
				return false, usagef("%s and %s are the same file, %s: give each its own", earlier.flag, output.flag, output.name)
			}
		}
		if output.name == stdio && output.flag != "--stats" && terminal.IsTerminal(os.Stdout) {
			return false, usagef("%s - would write media to the terminal: send standard output to a file or a player", output.flag)
		}
		stdoutTaken = stdoutTaken || output.name == stdio || target.is(stdout)
	}
	return stdoutTaken, nil
}

func flagsWithStandard(uses []fileUse) (flags []string) {
	for _, use := range uses {
		if use.name == stdio {
			flags = append(flags, use.flag)
		}
	}
	return flags
}
