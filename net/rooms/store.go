package rooms

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"

	"golang.org/x/text/unicode/norm"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/sys/state"
	"github.com/confer-rtc/confer/internal/sys/textfile"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	extension = ".json"
	maxFile   = 1 << 20
)

var secretPattern = regexp.MustCompile(`^[a-z2-7]{26}$`)

// file is where a room is stored, with the lock that keeps other programs from it.
type file struct {
	path string
	lock *os.File
}

// CheckName returns the name in the form under which it is stored.
func CheckName(name string) (string, error) {
	name = norm.NFC.String(name)
	if name == "" || name != signal.CleanName(name) || strings.Contains(name, "/") || name[0] == '.' {
		return "", errors.New("a room's name is 1 to 40 characters on one line, with no slash, no dot in front and no space at either end")
	}
	return name, nil
}

func folder() (string, error) {
	dir, err := state.Locate("rooms")
	if err != nil {
		return "", cannotKeep(err)
	}
	return dir, nil
}

func cannotKeep(err error) error {
	return fmt.Errorf("cannot keep rooms (%w): set XDG_STATE_HOME to a folder that you can write", err)
}

// take locks a room's file, which must be there unless create is set.
func take(name string, create bool) (*Room, error) {
	name, err := CheckName(name)
	if err != nil {
		return nil, err
	}
	dir, err := folder()
	if err != nil {
		return nil, err
	}
	f := &file{path: filepath.Join(dir, name+extension)}
	if _, err := os.Lstat(f.path); !create && errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf(`there is no room %q: "confer rooms" lists them`, name)
	}
	if err = os.MkdirAll(dir, 0o700); err == nil {
		f.lock, err = os.OpenFile(filepath.Join(dir, "."+name+".lock"), os.O_RDWR|os.O_CREATE, 0o600)
	}
	if err != nil {
		return nil, cannotKeep(err)
	}
	// Any other failure is a file system without locks, which is no reason to refuse a call.
	if syscall.Flock(int(f.lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) == syscall.EWOULDBLOCK {
		_ = f.lock.Close()
		return nil, fmt.Errorf("a call is running in the room %q: hang it up first", name)
	}
	return &Room{Name: name, file: f}, nil
}

// Open takes a room for this program alone, until Close. With create, one that is missing is made.
func Open(name string, create bool) (*Room, error) {
	r, err := take(name, create)
	if err != nil {
		return nil, err
	}
	if err = r.read(r.file.path); create && errors.Is(err, fs.ErrNotExist) {
		fresh := New()
		fresh.Name, fresh.file = r.Name, r.file
		r, err = fresh, fresh.Save()
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Room) read(path string) error {
	text, err := textfile.Read(path, maxFile)
	if err != nil {
		return fmt.Errorf("cannot read the room %q: %w", r.Name, err)
	}
	err = json.Unmarshal([]byte(text), r)
	if r.Version > version {
		return fmt.Errorf("%s is of version %d, from a later confer: update this one", path, r.Version)
	}
	door := r.Door == control.Open || r.Door == control.Knock || r.Door == control.Locked
	if err != nil || r.Version != version || !door || !secretPattern.MatchString(r.Invite) || !secretPattern.MatchString(r.Watch) || len(r.Claim) < len(r.Invite) {
		return fmt.Errorf("%s is damaged: restore it, or delete it to get new links", path)
	}
	return state.MakePrivate(path)
}

// Save replaces the stored room as a whole. It does nothing for a room that is not stored.
func (r *Room) Save() error {
	if r.file == nil {
		return nil
	}
	data, err := json.MarshalIndent(r, "", "  ")
	if err == nil {
		err = state.Stage(r.file.path, append(data, '\n'), os.Rename)
	}
	if err != nil {
		return cannotKeep(err)
	}
	return nil
}

// Close lets other programs have the room.
func (r *Room) Close() {
	if r.file != nil {
		// Closing alone would leave the lock with a child that has been forked and has not yet run its program.
		_ = syscall.Flock(int(r.file.lock.Fd()), syscall.LOCK_UN)
		_ = r.file.lock.Close() // nothing was written to it
	}
}

// Delete forgets a room, even a damaged one.
func Delete(name string) error {
	r, err := take(name, false)
	if err != nil {
		return err
	}
	defer r.Close()
	return errors.Join(os.Remove(r.file.path), os.Remove(r.file.lock.Name()))
}

// List returns the rooms that can be read, by name, and an error for the rest. They are copies, for reading only.
func List() (rooms []*Room, err error) {
	dir, err := folder()
	if err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, entry := range entries {
		name, ok := strings.CutSuffix(entry.Name(), extension)
		if _, bad := CheckName(name); !ok || bad != nil {
			continue
		}
		r := &Room{Name: name}
		if damage := r.read(filepath.Join(dir, entry.Name())); damage != nil {
			err = errors.Join(err, damage)
		} else {
			rooms = append(rooms, r)
		}
	}
	return rooms, err
}
