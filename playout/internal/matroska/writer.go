// Package matroska writes one participant's video and audio, without transcoding, to a file that is playable at
// any moment while it is being written. The file is WebM if the codec allows, and otherwise Matroska.
package matroska

import (
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// Packets are held for reorderWindow, to be sorted by time. Beyond maxHeld, the earliest is written at once.
	reorderWindow, maxHeld = 700 * time.Millisecond, 1024
	// Audio may drift this far from its capture time before silence is added or a packet dropped.
	tolerance = 25 * time.Millisecond
	// A gap in the audio starts with this much PLC, and goes on with silence.
	concealment = 60 * time.Millisecond
	step        = opus.Step * time.Second / media.SampleRate
	// frameDuration is how long the last video frame is taken to last.
	frameDuration = time.Second / defaultRate
	// Each change of codec makes a file, so changes are limited to changeBurst at once, and then one each changeSpacing.
	changeBurst, changeSpacing = 8, time.Second
)

type packet struct {
	at   time.Time
	data []byte
	// length is zero for video.
	length              time.Duration
	sequence, timestamp int64
	// keyframe is nil except for a video keyframe.
	keyframe *videoFormat
}

// Writer makes one file, and another whenever the codec changes. The audio track has no gaps,
// because players close them up and so lose lip sync. After an error it writes nothing more. It is not
// safe for concurrent use.
type Writer struct {
	stem         func() string
	file         file
	sender       senderClock
	audio, video trackClock

	held  []packet // earliest first
	spare [][]byte
	// lastVideo is the time given to the newest video frame, and mapping is its codec's.
	lastVideo time.Time
	mapping   *mapping
	changes   *rate.Limiter // of codec
	// audioEnd is how far the audio track reaches, and lastAudio its last real packet.
	audioEnd, concealUntil time.Duration
	lastAudio              packet
}

// Create opens the first file. stem gives each file's path without its extension, to which a number
// is added if the name is taken.
func Create(stem func() string, title string) (*Writer, error) {
	first, err := createFile(stem(), title, 1, nil)
	if err != nil {
		return nil, err
	}
	return &Writer{stem: stem, file: first, audio: trackClock{rate: media.SampleRate}, video: trackClock{rate: 90000},
		changes: rate.NewLimiter(rate.Every(changeSpacing), 1+changeBurst)}, nil // the first codec takes a token too
}

// MarkStereo tells players to give two channels. Without it they mix any stereo packets down.
func (w *Writer) MarkStereo() { w.file.channels = 2 }

// WriteVideo adds a frame. Frames come in order, and those before a codec's first keyframe are left out.
func (w *Writer) WriteVideo(p media.EncodedFrame) error {
	m := mappings[p.Codec]
	if m == nil {
		return w.file.err
	}
	next := packet{data: m.store(w.buffer(), p.Data)}
	if p.Key {
		if size, private := m.describe(p.Data); size.Check() == nil {
			next.keyframe = &videoFormat{m, size, private}
		}
	}
	if len(next.data) == 0 || m != w.mapping && (next.keyframe == nil || !w.changes.AllowN(p.Arrived, 1)) {
		w.spare = append(w.spare, next.data)
		return w.file.err
	}
	next.at = later(w.video.place(&w.sender, p.Timestamp, p.Captured, p.Arrived), w.lastVideo.Add(time.Millisecond))
	w.lastVideo, w.mapping = next.at, m
	return w.put(next)
}

func later(a, b time.Time) time.Time {
	if a.Before(b) {
		return b
	}
	return a
}

// WriteAudio adds a packet. Packets may come twice or out of order.
func (w *Writer) WriteAudio(s media.AudioPacket) error {
	about, ok := opus.Inspect(s.Data)
	if !ok {
		return w.file.err
	}
	at := w.audio.place(&w.sender, s.Timestamp, s.Captured, s.Arrived)
	return w.put(packet{at: at, data: append(w.buffer(), s.Data...), length: media.SampleTime(about.Samples), sequence: s.Sequence, timestamp: s.Timestamp})
}

// Close writes what is held and the index. It removes a file that got nothing.
func (w *Writer) Close() error {
	for len(w.held) > 0 {
		w.writeEarliest()
	}
	return w.finishFile()
}

func (w *Writer) finishFile() error {
	w.padAudio(w.file.end - w.audioEnd)
	return w.file.close()
}

// nextFile starts a file for video that the present one cannot hold. Packets are written in time order, so the
// audio is cut at the same moment.
func (w *Writer) nextFile(k *videoFormat) {
	next, err := createFile(w.stem(), w.file.title, w.file.channels, k)
	if err != nil {
		w.file.flush()
		w.file.err = err
		return
	}
	next.err = w.finishFile()
	w.file, w.audioEnd, w.concealUntil = next, 0, 0
}

func (w *Writer) buffer() (empty []byte) {
	if last := len(w.spare) - 1; last >= 0 {
		empty, w.spare = w.spare[last][:0], w.spare[:last]
	}
	return empty
}

func (w *Writer) put(p packet) error {
	i := len(w.held)
	for i > 0 && w.held[i-1].at.After(p.at) {
		i--
	}
	w.held = slices.Insert(w.held, i, p)
	for len(w.held) > maxHeld || w.held[len(w.held)-1].at.Sub(w.held[0].at) > reorderWindow {
		w.writeEarliest()
	}
	// With few packets, a finished cluster would otherwise wait long for the one that ends it.
	if w.held[0].at.Sub(w.file.origin)-w.file.start >= clusterSpan {
		w.file.flush()
	}
	return w.file.err
}

func (w *Writer) writeEarliest() {
	p := w.held[0]
	w.held, w.spare = slices.Delete(w.held, 0, 1), append(w.spare, p.data)
	if p.keyframe != nil && w.file.err == nil && !w.file.accepts(p.keyframe) {
		w.nextFile(p.keyframe)
	}
	if w.file.origin.IsZero() {
		w.file.origin = p.at
	}
	if at := max(p.at.Sub(w.file.origin), 0); p.length == 0 {
		w.writeVideo(p, at)
	} else {
		w.writeAudio(p, at)
	}
}

func (w *Writer) writeVideo(p packet, at time.Duration) {
	w.padAudio((at - w.audioEnd - 2*tolerance).Truncate(8 * step))
	if w.file.video == nil {
		w.file.addTrack(p.keyframe)
	}
	w.file.rate.add(at)
	w.file.add(videoTrack, at, frameDuration, p.keyframe != nil, p.data)
}

func (w *Writer) writeAudio(p packet, at time.Duration) {
	last, ahead := w.lastAudio, at-w.audioEnd
	repeated := last.length > 0 && p.sequence <= last.sequence && p.at.Sub(last.at) < tolerance
	if repeated {
		return
	}
	w.lastAudio = p
	missing := media.SampleTime(int(p.timestamp-last.timestamp)) - last.length
	switch {
	case ahead < -tolerance:
		return
	case ahead > tolerance:
		w.padAudio(ahead)
	case p.sequence > last.sequence+1 && missing < ahead+tolerance:
		w.padAudio(missing)
	}
	w.file.add(audioTrack, w.audioEnd, p.length, true, p.data)
	w.audioEnd += p.length
	w.concealUntil = w.audioEnd + concealment
}

// padAudio fills a gap of length d. The first byte of an Opus packet gives its duration. That byte alone makes a
// decoder run PLC, and with these two more bytes it is silence (RFC 6716).
func (w *Writer) padAudio(d time.Duration) {
	const shortest, longest = 28, 31 // the configurations for 2.5 to 20 ms, each twice the last
	for config := byte(longest); config >= shortest; config-- {
		for length := step << (config - shortest); d >= length && w.file.err == nil; d -= length {
			data := []byte{config << 3, 0xFF, 0xFE}
			if w.audioEnd < w.concealUntil {
				data = data[:1]
			}
			w.file.add(audioTrack, w.audioEnd, length, true, data)
			w.audioEnd += length
		}
	}
}
