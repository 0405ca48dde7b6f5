package keys

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/confer-rtc/confer/internal/sys/state"
	"github.com/confer-rtc/confer/internal/sys/textfile"
)

// largestFile is in bytes.
const largestFile = 1 << 20

// file is a stored key. One that is there but does not open is an error, and is left as it is.
type file[T any] struct {
	// name is under the state folder, and holds says what is in it, for an error.
	name, holds string
	decode      func([]byte) (_ T, ok bool)
}

// unkept is the error for a file that is not there, or whose folder cannot be reached.
type unkept struct {
	name  string
	cause error
}

func (u unkept) Unwrap() error { return u.cause }

func (u unkept) Error() string {
	return fmt.Sprintf("cannot keep %s for later calls (%v): set XDG_STATE_HOME to a folder that you can write", u.name, u.cause)
}

// sentence makes a notice of an error whose first letter is in ASCII.
func sentence(err error) string { return strings.ToUpper(err.Error()[:1]) + err.Error()[1:] + "." }

// open reads the file, and takes away any access that other users have.
func (f file[T]) open() (none T, err error) {
	path, err := state.Locate(f.name)
	if err == nil {
		_, err = os.Lstat(path) // a link that leads nowhere may stand for a key on a disk that is not mounted
	}
	if err != nil {
		return none, unkept{f.name, err}
	}
	const cure = "restore it, or delete it to get a new one"
	var text string
	info, err := os.Stat(path)
	if err == nil && info.Mode().IsRegular() { // opening a pipe would wait for ever
		text, err = textfile.Read(path, largestFile)
	}
	if errors.Is(err, fs.ErrPermission) {
		return none, fmt.Errorf("you have no permission to read %s: make it yours with chown, and run chmod 600 on it", path)
	} else if err != nil {
		return none, fmt.Errorf("cannot read a key (%w): %s", err, cure)
	}
	key, ok := f.decode([]byte(text))
	if !ok {
		return none, fmt.Errorf("%s is not %s: %s", path, f.holds, cure)
	}
	return key, state.MakePrivate(path)
}

// keep opens the file, and makes it first if it is missing. If another run gets there first, its key is taken.
func (f file[T]) keep(create func() ([]byte, error)) (T, error) {
	key, err := f.open()
	if !errors.As(err, &unkept{}) || !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	data, err := create()
	if err != nil {
		return key, err
	}
	if err := f.write(data, linkUnlessTaken); err != nil {
		return key, err
	}
	return f.open()
}

// keepIfPossible is keep for a key that may serve for this run alone.
func (f file[T]) keepIfPossible(create func() ([]byte, error), notice func(string)) (T, error) {
	key, err := f.keep(create)
	if errors.As(err, &unkept{}) {
		notice(sentence(err))
		var data []byte
		data, err = create()
		key, _ = f.decode(data) // only an error of create fails it
	}
	return key, err
}

// write makes the file appear whole, by place.
func (f file[T]) write(data []byte, place func(staged, path string) error) error {
	path, err := state.Locate(f.name)
	if err == nil {
		err = state.Stage(path, data, place)
	}
	if err != nil {
		return unkept{f.name, err}
	}
	return nil
}

func linkUnlessTaken(staged, path string) error {
	if err := os.Link(staged, path); err != nil && !errors.Is(err, os.ErrExist) {
		return os.Rename(staged, path) // some file systems have no hard links
	}
	return nil
}

// lock makes programs take turns at the state folder. It gives up on one that was stopped in its turn, and on
// a file system without locks: then a change may be lost, but no file is damaged.
func lock() (unlock func()) {
	dir, _ := state.Locate("") // no path does not open
	folder, err := os.Open(dir)
	if err != nil {
		return func() {}
	}
	for range 500 {
		if syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != syscall.EWOULDBLOCK {
			break
		}
		time.Sleep(10 * time.Millisecond)
	}
	return func() { _ = folder.Close() }
}
