// Package statsfile writes the lines of JSON that --stats asks for.
package statsfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/confer-rtc/confer/cmd/confer/internal/workqueue"
	"github.com/confer-rtc/confer/pipeline"
)

// File is the output of --stats. If it fails or nobody reads it, the call goes on without it.
type File struct {
	name   string
	notice func(string)
	queue  *workqueue.Queue
	file   *os.File // after Start, owned by the queue's goroutine
}

// Open checks that the file can be written, and leaves its content alone until Start. The name - is standard output.
func Open(name string, notice func(string)) (*File, error) {
	s := &File{name: name, notice: notice, queue: workqueue.New()}
	if name == "-" {
		s.file = os.Stdout
		return s, nil
	}
	if info, err := os.Stat(name); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		return s, nil // opening it would wait for its reader
	}
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE, 0o666)
	if err == nil {
		err = file.Close()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write to %s: %w: choose another file with --stats", name, errors.Unwrap(err))
	}
	return s, nil
}

// Start truncates the file, and begins to write.
func (s *File) Start() {
	s.queue.Start(func() {
		if s.file == nil {
			var err error
			s.file, err = os.OpenFile(s.name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
			s.check(err)
		}
	}, s.release)
}

// Write adds one line. It never blocks.
func (s *File) Write(stats pipeline.Stats) {
	line, err := json.Marshal(stats)
	s.queue.Post(func() {
		if s.file != nil && err == nil {
			_, err = WholeLines{s.file}.Write(append(line, '\n'))
		}
		s.check(err)
	})
}

func (s *File) check(err error) {
	if err != nil {
		s.notice(fmt.Sprintf("The statistics have stopped, and the call goes on: %v", err))
		s.release()
	}
}

func (s *File) release() {
	if s.file != nil && s.file != os.Stdout {
		_ = s.file.Close() // every write was checked
	}
	s.file = nil
}

// Close finishes the pending writes.
func (s *File) Close() { s.queue.Close() }

// WholeLines writes lines to a file. If a write stops short, as on a full disk, it truncates the partial line, so that the
// file can still be parsed.
type WholeLines struct{ File *os.File }

func (w WholeLines) Write(lines []byte) (int, error) {
	written, err := w.File.Write(lines)
	if err == nil {
		return written, nil
	}
	whole := bytes.LastIndexByte(lines[:written], '\n') + 1
	end, _ := w.File.Seek(0, io.SeekCurrent) // zero for a pipe, which cannot be truncated
	cut := end - int64(written-whole)
	// Another program may have appended to the file meanwhile, and its bytes must stay.
	if info, failure := w.File.Stat(); failure != nil || info.Size() != end || w.File.Truncate(cut) != nil {
		return written, err
	}
	_, _ = w.File.Seek(cut, io.SeekStart) // or standard error, if it shares the offset, would leave a hole
	return whole, err
}
