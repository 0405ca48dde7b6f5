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

// maxFileSize is in bytes.
const maxFileSize = 1 << 20

// file is a stored key. One that is there but does not open is an error, and is left as it is.
type file[T any] struct {
	// name is under the state folder, and holds says what is in it, for an error.
	name, holds string
	decode      func([]byte) (_ T, ok bool)
}

// notStoredError is for a file that does not exist, or whose folder cannot be reached.
type notStoredError struct {
	name  string
	cause error
}

func (u notStoredError) Unwrap() error { return u.cause }

func (u notStoredError) Error() string {
	return fmt.Sprintf("cannot keep %s for later calls (%v): set XDG_STATE_HOME to a folder that you can write", u.name, u.cause)
}

// sentence makes a notice of an error whose first letter is in ASCII.
func sentence(err error) string { return strings.ToUpper(err.Error()[:1]) + err.Error()[1:] + "." }

// open reads the file, and takes away any access that other users have.
func (f file[T]) open() (none T, err error) {
	path, err := state.Locate(f.name)
	if err == nil {
		_, err = os.Lstat(path) // a dangling link may stand for a key on a disk that is not mounted
	}
	if err != nil {
		return none, notStoredError{f.name, err}
	}
	const cure = "restore it, or delete it to get a new one"
	var text string
	info, err := os.Stat(path)
	if err == nil && info.Mode().IsRegular() { // opening a pipe would wait for ever
		text, err = textfile.Read(path, maxFileSize)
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

// openOrCreate opens the file, and creates it first if it is missing. If another process creates it at the same
// time, that one's key is used.
func (f file[T]) openOrCreate(create func() ([]byte, error)) (T, error) {
	key, err := f.open()
	if !errors.As(err, &notStoredError{}) || !errors.Is(err, fs.ErrNotExist) {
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

// openOrTemporary is like openOrCreate, but returns a key for this run alone if none can be stored.
func (f file[T]) openOrTemporary(create func() ([]byte, error), notice func(string)) (T, error) {
	key, err := f.openOrCreate(create)
	if errors.As(err, &notStoredError{}) {
		notice(sentence(err))
		var data []byte
		data, err = create()
		key, _ = f.decode(data) // it fails only if create did
	}
	return key, err
}

// write stores the file atomically. place moves the temporary file to its name.
func (f file[T]) write(data []byte, place func(staged, path string) error) error {
	path, err := state.Locate(f.name)
	if err == nil {
		err = state.Stage(path, data, place)
	}
	if err != nil {
		return notStoredError{f.name, err}
	}
	return nil
}

func linkUnlessTaken(staged, path string) error {
	if err := os.Link(staged, path); err != nil && !errors.Is(err, os.ErrExist) {
		return os.Rename(staged, path) // some file systems have no hard links
	}
	return nil
}

// lock takes an exclusive lock on the state folder. It goes on without one after 5 s, or on a file system without
// locks: a change may then be lost, but no file is damaged.
func lock() (unlock func()) {
	dir, _ := state.Locate("") // after an error, Open fails too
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
