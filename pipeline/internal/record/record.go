// Package record takes coded media from the lanes to the disk, through a non-real-time process.
package record

import (
	"bytes"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// queueLength is a few seconds of a full call. When the disk is slower than that, pictures are
	// left out up to the next keyframe.
	queueLength = 2048
	// seekEvery is how often a recorded stream is asked for a keyframe: a player seeks by them.
	seekEvery = 10 * time.Second
	// askEvery limits a stream's requests for a keyframe, which every viewer pays for.
	askEvery = time.Second
)

// Recorder writes a file for each participant. It is safe for concurrent use.
type Recorder struct {
	files   *playout.Recorder
	port    *rbe.Port[func() error]
	failed  func(error)
	queued  atomic.Int32
	stopped atomic.Bool
}

// Open calls failed, off the lanes, when the first failure has stopped the recording.
func Open(dir string, stereo bool, scheduler *rbe.Scheduler, failed func(error)) (*Recorder, error) {
	files, err := playout.NewRecorder(dir)
	if err != nil {
		return nil, err
	}
	files.Stereo = stereo
	r := &Recorder{files: files, failed: failed}
	r.port = rbe.NewPort(func(func() error) { r.queued.Add(-1) })
	if _, err := scheduler.Admit(rbe.Background[func() error]{Name: "record", Port: r.port, Program: r.write, Space: queueLength}); err != nil {
		return nil, err
	}
	return r, nil
}

func (r *Recorder) post(write func() error) bool {
	r.queued.Add(1)
	return r.port.Post(write)
}

func (r *Recorder) write(_ *rbe.Event, write func() error) {
	r.queued.Add(-1)
	if err := write(); err != nil && !r.stopped.Swap(true) {
		r.failed(err)
	}
}

// Stopped reports whether a failure has ended the recording.
func (r *Recorder) Stopped() bool { return r.stopped.Load() }

// Stream is what the recorder remembers of one encoder's pictures. Its zero value waits for a
// keyframe. It is not safe for concurrent use.
type Stream struct {
	lastKey, lastAsk time.Time
	whole            bool // nothing has been left out since lastKey
}

// Picture queues a copy of a frame, and reports whether to ask the encoder for a keyframe. It never
// asks while the disk is so far behind that the keyframe would be left out too.
func (r *Recorder) Picture(id int, name string, s *Stream, p media.CodedPicture) (askKey bool) {
	if r.Stopped() {
		return false
	}
	if p.Key {
		s.lastKey, s.whole = p.Arrived, true
	}
	if s.whole {
		p.Data = bytes.Clone(p.Data)
		s.whole = r.post(func() error { return r.files.Picture(id, name, p) })
	}
	needed := !s.whole || p.Arrived.Sub(s.lastKey) >= seekEvery
	if !needed || p.Arrived.Sub(s.lastAsk) < askEvery || r.queued.Load() > queueLength/2 {
		return false
	}
	s.lastAsk = p.Arrived
	return true
}

// Sound queues a copy of a packet.
func (r *Recorder) Sound(id int, name string, s media.CodedSound) {
	if !r.Stopped() {
		s.Data = bytes.Clone(s.Data)
		r.post(func() error { return r.files.Sound(id, name, s) })
	}
}

// End finishes a participant's file.
func (r *Recorder) End(id int) { r.post(func() error { return r.files.End(id) }) }

// Close waits for all that is queued to be written, however slow the disk, and finishes the files.
// It must come after the last stage has stopped, and before the scheduler does. After a failure that
// the user has been told of, it is no error that the files cannot be finished either.
func (r *Recorder) Close() error {
	done := make(chan struct{})
	for !r.post(func() error { close(done); return nil }) {
		time.Sleep(10 * time.Millisecond) // the queue is full
	}
	<-done
	if err := r.files.Close(); !r.Stopped() {
		return err
	}
	return nil
}
