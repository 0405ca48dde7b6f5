package playout

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout/internal/matroska"
)

// longestFileName is how many characters of a participant's name go into a file's.
const longestFileName = 40

// Recorder writes a WebM or Matroska file for each participant, and another when their codec changes.
// Its methods wait for the disk. After a failure it records nothing more, and what it has written
// stays playable.
type Recorder struct {
	// Stereo marks the files' audio as two channels. It must be set before anything is recorded.
	Stereo bool

	dir string

	mu      sync.Mutex
	writers map[int]*matroska.Writer
	// err is why recording has stopped.
	err error
}

// NewRecorder makes dir if need be, and checks that it can be written.
func NewRecorder(dir string) (*Recorder, error) {
	r := &Recorder{dir: dir, writers: map[int]*matroska.Writer{}}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, r.explain(err)
	}
	probe, err := os.CreateTemp(dir, ".confer")
	if err == nil {
		err = errors.Join(probe.Close(), os.Remove(probe.Name()))
	}
	if err != nil {
		return nil, r.explain(err)
	}
	return r, nil
}

// WriteVideo records a video frame. A participant's file starts with their first video or audio.
func (r *Recorder) WriteVideo(id int, name string, p media.EncodedFrame) error {
	return r.record(id, name, func(w *matroska.Writer) error { return w.WriteVideo(p) })
}

// WriteAudio records an audio packet.
func (r *Recorder) WriteAudio(id int, name string, s media.AudioPacket) error {
	return r.record(id, name, func(w *matroska.Writer) error { return w.WriteAudio(s) })
}

func (r *Recorder) record(id int, name string, write func(*matroska.Writer) error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err != nil {
		return r.err
	}
	w, err := r.writer(id, name)
	if err == nil {
		err = write(w)
	}
	if err != nil {
		r.stop(r.explain(err))
	}
	return r.err
}

func (r *Recorder) stop(why error) {
	r.err = why
	_ = r.endAll() // the first error is the one to report
}

func (r *Recorder) writer(id int, name string) (*matroska.Writer, error) {
	if w := r.writers[id]; w != nil {
		return w, nil
	}
	stem := func() string { return filepath.Join(r.dir, time.Now().Format("2006-01-02_15-04-05_")+fileName(name)) }
	w, err := matroska.Create(stem, name)
	if err != nil {
		return nil, err
	}
	if r.Stereo {
		w.MarkStereo()
	}
	r.writers[id] = w
	return w, nil
}

// fileName keeps the letters and digits of a name, with a hyphen between words.
func fileName(name string) string {
	words := strings.FieldsFunc(name, func(r rune) bool { return !unicode.In(r, unicode.L, unicode.M, unicode.N) })
	if len(words) == 0 {
		return "participant"
	}
	letters := []rune(strings.Join(words, "-"))
	return string(letters[:min(len(letters), longestFileName)])
}

// End finishes a participant's file. Anything more from them starts a new one.
func (r *Recorder) End(id int) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	err := r.end(id)
	if err != nil {
		r.stop(err)
	}
	return err
}

func (r *Recorder) end(id int) error {
	w := r.writers[id]
	if w == nil {
		return nil
	}
	delete(r.writers, id)
	if err := w.Close(); err != nil {
		return r.explain(err)
	}
	return nil
}

func (r *Recorder) endAll() (first error) {
	for id := range r.writers {
		if err := r.end(id); first == nil {
			first = err
		}
	}
	return first
}

// Close finishes every file. It does not repeat an error that was returned before.
func (r *Recorder) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.err == nil {
		r.err = errors.New("the recording has ended")
	}
	return r.endAll()
}

func (r *Recorder) explain(err error) error {
	if onPath, ok := errors.AsType[*fs.PathError](err); ok {
		err = onPath.Err
	}
	return fmt.Errorf("cannot record in %s: %w; choose a folder that can be written and has room", r.dir, err)
}
