package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/confer-rtc/confer/pipeline"
)

// statsFile is the output of --stats. One that fails or is not read ends itself, and not the call.
type statsFile struct {
	name   string
	notice func(string)
	outbox *outbox
	file   *os.File // after start, owned by the outbox's goroutine
}

// openStats checks that the file can be written, and keeps what it holds until start.
func openStats(name string, notice func(string)) (*statsFile, error) {
	s := &statsFile{name: name, notice: notice, outbox: newOutbox()}
	if name == standard {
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

func (s *statsFile) start() {
	s.outbox.start(func() {
		if s.file == nil {
			var err error
			s.file, err = os.OpenFile(s.name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
			s.check(err)
		}
	}, s.release)
}

func (s *statsFile) write(stats pipeline.Stats) {
	line, err := json.Marshal(stats)
	s.outbox.post(func() {
		if s.file != nil && err == nil {
			_, err = wholeLines{s.file}.Write(append(line, '\n'))
		}
		s.check(err)
	})
}

func (s *statsFile) check(err error) {
	if err != nil {
		s.notice(fmt.Sprintf("The statistics have stopped, and the call goes on: %v", err))
		s.release()
	}
}

func (s *statsFile) release() {
	if s.file != nil && s.file != os.Stdout {
		_ = s.file.Close() // every write was checked
	}
	s.file = nil
}

func (s *statsFile) close() { s.outbox.close() }
