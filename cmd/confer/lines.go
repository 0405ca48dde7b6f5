package main

import (
	"bytes"
	"io"
	"os"
)

// wholeLines writes lines to a file. When a write stops short, as on a full disk, it takes back the
// part of a line that it has left, so that the rest can still be parsed.
type wholeLines struct{ file *os.File }

func (w wholeLines) Write(lines []byte) (int, error) {
	written, err := w.file.Write(lines)
	if err == nil {
		return written, nil
	}
	whole := bytes.LastIndexByte(lines[:written], '\n') + 1
	end, _ := w.file.Seek(0, io.SeekCurrent) // zero for a pipe, which cannot be truncated
	cut := end - int64(written-whole)
	// The file may be another writer's too, whose bytes must stay.
	if info, failure := w.file.Stat(); failure != nil || info.Size() != end || w.file.Truncate(cut) != nil {
		return written, err
	}
	_, _ = w.file.Seek(cut, io.SeekStart) // or standard error, if it shares the offset, would leave a hole
	return whole, err
}
