// Package state keeps private files between runs, under XDG_STATE_HOME.
package state

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// Locate gives the path of a file or folder. It returns no path with an error.
func Locate(name string) (string, error) {
	if state := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(state) {
		return filepath.Join(state, "confer", name), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", err
	}
	return filepath.Join(home, ".local", "state", "confer", name), nil
}

// MakePrivate takes away any access that other users have.
func MakePrivate(path string) error {
	info, err := os.Stat(path)
	if err == nil && info.Mode().Perm()&0o077 != 0 {
		err = os.Chmod(path, 0o600)
	}
	if err != nil {
		return fmt.Errorf("other users can read a key (%w): run chmod 600 on it", err)
	}
	return nil
}

// Stage writes data to a private temporary file beside path, and calls place to rename or link it there.
func Stage(path string, data []byte, place func(staged, path string) error) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	_, err = file.Write(data)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return place(file.Name(), path)
}
