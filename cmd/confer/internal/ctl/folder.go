package ctl

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// serviceFolder is that of confer-camera.service, whose call root can reach.
const serviceFolder = "/run/confer-camera/confer"

const socketSuffix = ".sock"

func loginRuntime() string { return fmt.Sprint("/run/user/", os.Geteuid()) }

func temporaryFolder() string {
	return filepath.Join(os.TempDir(), fmt.Sprint("confer-", os.Geteuid()))
}

// ownFolder is where this user's calls listen. systemd gives a service RUNTIME_DIRECTORY. The owner is checked because su
// passes on variables that name another user's folders.
func ownFolder() string {
	for _, runtime := range []string{os.Getenv("XDG_RUNTIME_DIR"), os.Getenv("RUNTIME_DIRECTORY"), loginRuntime()} {
		if info, err := os.Stat(runtime); err == nil && filepath.IsAbs(runtime) && info.IsDir() && owner(info) == os.Geteuid() {
			return filepath.Join(runtime, "confer")
		}
	}
	return temporaryFolder()
}

// searchedFolders has both usual places, so that a login shell finds a call that cron started, and the other way round. A
// user who sets another runtime folder sees only the calls in it.
func searchedFolders() []string {
	own, usual := ownFolder(), []string{filepath.Join(loginRuntime(), "confer"), temporaryFolder()}
	switch {
	case !slices.Contains(usual, own):
		return []string{own}
	case os.Geteuid() == 0:
		return append(usual, serviceFolder)
	}
	return usual
}

func owner(info os.FileInfo) int { return int(info.Sys().(*syscall.Stat_t).Uid) }

// folder holds a socket for each call, named by its process. Only its owner can enter it.
type folder struct {
	*os.File
	owner int
}

func openFolder(path string) (folder, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_DIRECTORY|syscall.O_NOFOLLOW, 0)
	if err != nil {
		return folder{}, err
	}
	info, err := file.Stat()
	switch {
	case err != nil:
	case owner(info) != os.Geteuid() && path != serviceFolder:
		err = fmt.Errorf("%s belongs to another user", path)
	case info.Mode().Perm()&0o077 != 0:
		err = fmt.Errorf("%s is open to other users", path)
	default:
		return folder{file, owner(info)}, nil
	}
	return folder{}, errors.Join(err, file.Close())
}

func (f folder) close() { _ = f.Close() } // it was only read

// socket is the path of a call's socket. It goes through the open descriptor, so it is in the folder that was checked, and
// fits the 107 bytes of a socket address however deep the folder is.
func (f folder) socket(pid int) string {
	return fmt.Sprintf("/proc/self/fd/%d/%d%s", f.Fd(), pid, socketSuffix)
}

// processes are those that have a socket here, or had one when they crashed.
func (f folder) processes() (pids []int) {
	entries, _ := f.ReadDir(-1) // as many as could be read
	for _, entry := range entries {
		name, named := strings.CutSuffix(entry.Name(), socketSuffix)
		if pid, err := strconv.Atoi(name); named && err == nil && pid > 0 && entry.Type() == os.ModeSocket {
			pids = append(pids, pid)
		}
	}
	slices.Sort(pids)
	return pids
}
