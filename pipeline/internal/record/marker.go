package record

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"

	"github.com/confer-rtc/confer/internal/sys/state"
)

// markers is the folder, among the user's stored files, with a marker for each recording that is not finished.
const markers = "recordings"

// marker is a file that names a recording's folder. It is locked while its program runs, so an
// unlocked one was left by a crash.
type marker struct{ *os.File }

// mark returns the zero marker where nothing can be stored, since that is no reason not to record.
func mark(dir string) marker {
	folder, err := state.Locate(markers)
	if err != nil || os.MkdirAll(folder, 0o700) != nil {
		return marker{}
	}
	file, err := os.CreateTemp(folder, "")
	if err == nil && syscall.Flock(int(file.Fd()), syscall.LOCK_EX) == nil { // locked before it is written, so that it never looks like a crash
		_, _ = file.WriteString(dir) // an empty marker is passed over
	}
	return marker{file}
}

func (m marker) remove() {
	if m.File != nil {
		_ = errors.Join(os.Remove(m.Name()), m.Close()) // at worst the next call tells of a crash
	}
}

// Crashed returns the folders of the recordings that crashes have cut off, each time only once.
func Crashed() (dirs []string) {
	folder, _ := state.Locate(markers)
	entries, _ := os.ReadDir(folder) // there may be none
	for _, entry := range entries {
		file, err := os.Open(filepath.Join(folder, entry.Name()))
		if err != nil {
			continue
		}
		dir, _ := io.ReadAll(file)
		if len(dir) > 0 && syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) == nil && os.Remove(file.Name()) == nil {
			dirs = append(dirs, string(dir))
		}
		_ = file.Close() // it was only read
	}
	return dirs
}
