// Package typedpath expands ~ and $NAME in a path that a person typed where no shell would do so.
package typedpath

import (
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"strings"
)

// Expand replaces a ~, ~user, $NAME or ${NAME} that starts the path. If that has no value, it must be the name of an
// existing file.
func Expand(path string) (string, error) {
	first, _, _ := strings.Cut(path, "/")
	var start string
	switch {
	case first == "~":
		start = os.Getenv("HOME")
	case strings.HasPrefix(first, "~"):
		if account, err := user.Lookup(first[1:]); err == nil {
			start = account.HomeDir
		}
	case strings.HasPrefix(first, "$"):
		start = os.Getenv(strings.Trim(first[1:], "{}"))
	default:
		return path, nil
	}
	if start != "" {
		return start + path[len(first):], nil
	}
	if _, err := os.Lstat(first); err != nil {
		return "", fmt.Errorf("cannot tell which folder %s stands for: give the whole path, or ./%s for that very name", first, path)
	}
	return path, nil
}

// Full is like Expand, and also makes the path absolute and resolves "..". It is for a path that is shown, or used
// in another process.
func Full(path string) (string, error) {
	path, err := Expand(path)
	if err != nil {
		return "", err
	}
	if !filepath.IsAbs(path) {
		here, err := os.Getwd()
		if err != nil {
			return "", fmt.Errorf("cannot tell where %s is: %w: give its whole path", path, err)
		}
		path = here + "/" + path
	}
	// After a symbolic link, ".." does not lead where it seems to.
	if last := strings.LastIndex(path+"/", "/../"); last >= 0 {
		end := last + len("/..")
		if folder, err := filepath.EvalSymlinks(path[:end]); err == nil {
			path = folder + path[end:]
		}
	}
	return filepath.Clean(path), nil
}
