// Package record takes coded media from the lanes to the disk, through a non-real-time process.
package record

import (
	"bytes"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// queueLength is a few seconds of a full call. When the disk is slower than that, frames are
	// left out up to the next keyframe.
	queueLength = 2048
	// seekEvery is how often a recorded stream is asked for a keyframe: a player seeks by them.
	seekEvery = 10 * time.Second
	// askEvery limits a stream's requests for a keyframe, which every viewer pays for.
	askEvery = time.Second
)

// Recorder writes a file for each participant, between Start and Stop. It is safe for concurrent use.
type Recorder struct {
	stereo    bool
	scheduler *rbe.Scheduler
	port      *rbe.Port[func()]
	failed    func(error)
	queued    atomic.Int32
	files     atomic.Pointer[recording] // nil while nothing is recorded

	mu               sync.Mutex // for Start, Stop and Close
	admitted, closed bool
}

// recording is the files of one Start.
type recording struct {
	*playout.Recorder
	dir    string
	marker marker
}

// New calls failed, off the lanes, when a failure has stopped a recording.
func New(stereo bool, scheduler *rbe.Scheduler, failed func(error)) *Recorder {
	r := &Recorder{stereo: stereo, scheduler: scheduler, failed: failed}
	r.port = rbe.NewPort(func(func()) { r.queued.Add(-1) })
	return r
}

// Start ends any earlier recording, unless dir cannot be written.
func (r *Recorder) Start(dir string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return errors.New("the call is over")
	}
	files, err := playout.NewRecorder(dir)
	if err == nil && !r.admitted {
		_, err = r.scheduler.Admit(rbe.Background[func()]{Name: "record", Port: r.port, Program: r.run, Space: queueLength})
	}
	if err != nil {
		return err
	}
	r.admitted, files.Stereo = true, r.stereo
	if err := r.finish(r.files.Swap(&recording{files, dir, mark(dir)})); err != nil {
		r.failed(err) // the new one runs all the same
	}
	return nil
}

// Folder is the one that is being recorded in, or empty.
func (r *Recorder) Folder() string {
	if files := r.files.Load(); files != nil {
		return files.dir
	}
	return ""
}

// Stop waits for all that is queued to be written, however slow the disk, and finishes the files.
func (r *Recorder) Stop() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.finish(r.files.Swap(nil))
}

// Close stops for good. Call it before the scheduler is closed.
func (r *Recorder) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
	return r.finish(r.files.Swap(nil))
}

func (r *Recorder) finish(files *recording) error {
	if files == nil {
		return nil
	}
	done := make(chan struct{})
	for !r.post(func() { close(done) }) {
		time.Sleep(10 * time.Millisecond) // the queue is full
	}
	<-done
	defer files.marker.remove()
	return files.Close()
}

func (r *Recorder) post(job func()) bool {
	r.queued.Add(1)
	return r.port.Post(job)
}

func (r *Recorder) run(_ *rbe.Event, job func()) {
	r.queued.Add(-1)
	job()
}

// write queues a job on the files. A failure has finished them, as far as that can be done.
func (r *Recorder) write(files *recording, job func() error) bool {
	return r.post(func() {
		if err := job(); err != nil && r.files.CompareAndSwap(files, nil) {
			files.marker.remove()
			r.failed(err)
		}
	})
}

// Stream is what the recorder remembers of one encoder's frames. Its zero value waits for a
// keyframe. It is not safe for concurrent use.
type Stream struct {
	files            *recording
	lastKey, lastAsk time.Time
	whole            bool // nothing has been left out since lastKey
}

// Video queues a copy of a frame, and reports whether to ask the encoder for a keyframe. It never
// asks while the disk is so far behind that the keyframe would be left out too.
func (r *Recorder) Video(id int, name string, s *Stream, p media.EncodedFrame) (askKey bool) {
	files := r.files.Load()
	if files != s.files {
		*s = Stream{files: files}
	}
	if files == nil {
		return false
	}
	if p.Key {
		s.lastKey, s.whole = p.Arrived, true
	}
	if s.whole {
		kept := p // a closure over the argument would put it on the heap in every call
		kept.Data = bytes.Clone(p.Data)
		s.whole = r.write(files, func() error { return files.WriteVideo(id, name, kept) })
	}
	needed := !s.whole || p.Arrived.Sub(s.lastKey) >= seekEvery
	if !needed || p.Arrived.Sub(s.lastAsk) < askEvery || r.queued.Load() > queueLength/2 {
		return false
	}
	s.lastAsk = p.Arrived
	return true
}

// Audio queues a copy of a packet.
func (r *Recorder) Audio(id int, name string, s media.AudioPacket) {
	if files := r.files.Load(); files != nil {
		kept := s
		kept.Data = bytes.Clone(s.Data)
		r.write(files, func() error { return files.WriteAudio(id, name, kept) })
	}
}

// End finishes a participant's file.
func (r *Recorder) End(id int) {
	if files := r.files.Load(); files != nil {
		r.write(files, func() error { return files.End(id) })
	}
}

// Screen is Video for a shared screen. It asks for no periodic keyframes, since each blurs the text for a while.
func (r *Recorder) Screen(id int, name string, s *Stream, p media.EncodedFrame) (askKey bool) {
	return r.Video(id, name, s, p) && !s.whole
}
