package matroska

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// createUnique makes an empty file under the first free name of stem, stem_2, stem_3 and so on.
func createUnique(stem, extension string) (*os.File, error) {
	for path, n := stem, 2; ; path, n = fmt.Sprintf("%s_%d", stem, n), n+1 {
		out, err := os.OpenFile(path+extension, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if !errors.Is(err, fs.ErrExist) {
			return out, err
		}
	}
}

// rename moves the file to a free name with another extension. It replaces an empty file that it
// has just created, because FAT has no hard links and NFS no rename that refuses to replace.
func (f *file) rename(extension string) error {
	place, err := createUnique(f.stem, extension)
	if err != nil {
		return err
	}
	if err = place.Close(); err == nil {
		err = os.Rename(f.path, place.Name())
	}
	if err != nil {
		_ = os.Remove(place.Name()) // the first error is the one to report
		return err
	}
	f.path = place.Name()
	return nil
}
