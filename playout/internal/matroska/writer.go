// Package matroska writes one participant's pictures and sound, as they came, to a file that can be
// played at any moment of its making. The file is WebM, the subset of Matroska, where that can hold them.
package matroska

import (
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// Packets wait for hold, to be put in order. Beyond heldPackets, the earliest is written at once.
	hold, heldPackets = 700 * time.Millisecond, 1024
	// Sound may be this far from its capture time before silence is added or a packet left out.
	tolerance = 25 * time.Millisecond
	// A hole in the sound starts with this much concealment, and goes on with silence.
	concealment = 60 * time.Millisecond
	step        = opus.Step * time.Second / media.SampleRate
	// pictureTime is how long the last picture is taken to last.
	pictureTime = time.Second / usualRate
	// Each change of codec makes a file. After changesAtOnce, a sender gets one each changeSpacing.
	changesAtOnce, changeSpacing = 8, time.Second
)

type packet struct {
	at   time.Time
	data []byte
	// length is zero for a picture.
	length              time.Duration
	sequence, timestamp int64
	// keyframe is nil for sound and for other pictures.
	keyframe *pictureKind
}

// Writer makes one file, and another whenever the codec changes. The sound track has no holes,
// because players close them up and so lose sync. After an error it writes nothing more. It is not
// safe for concurrent use.
type Writer struct {
	stem             func() string
	file             file
	sender           senderClock
	sounds, pictures trackClock

	held  []packet // earliest first
	spare [][]byte
	// lastPicture is the time given to the newest picture, and mapping is its codec's.
	lastPicture time.Time
	mapping     *mapping
	// changesPaid is when the changes of codec so far would have ended, had they kept their spacing.
	changesPaid time.Time
	// soundEnd is how far the sound track reaches, and lastSound its last real packet.
	soundEnd, concealUntil time.Duration
	lastSound              packet
}

// Create opens the first file. stem gives each file's path without its extension, to which a number
// is added if the name is taken.
func Create(stem func() string, title string) (*Writer, error) {
	first, err := createFile(stem(), title, 1, nil)
	if err != nil {
		return nil, err
	}
	return &Writer{stem: stem, file: first, sounds: trackClock{rate: media.SampleRate}, pictures: trackClock{rate: 90000}}, nil
}

// MarkStereo tells players to give two channels. Without it they mix any stereo packets down.
func (w *Writer) MarkStereo() { w.file.channels = 2 }

// Picture adds a frame. Frames come in order, and those before a codec's first keyframe are left out.
func (w *Writer) Picture(p media.CodedPicture) error {
	m := mappings[p.Codec]
	if m == nil {
		return w.file.err
	}
	next := packet{data: m.store(w.buffer(), p.Data)}
	if p.Key {
		if size, private := m.describe(p.Data); size.Check() == nil {
			next.keyframe = &pictureKind{m, size, private}
		}
	}
	if len(next.data) == 0 || m != w.mapping && (next.keyframe == nil || !w.mayChange(p.Arrived)) {
		w.spare = append(w.spare, next.data)
		return w.file.err
	}
	next.at = later(w.pictures.place(&w.sender, p.Timestamp, p.Captured, p.Arrived), w.lastPicture.Add(time.Millisecond))
	w.lastPicture, w.mapping = next.at, m
	return w.put(next)
}

func (w *Writer) mayChange(now time.Time) bool {
	paid := later(w.changesPaid, now)
	if paid.Sub(now) > changesAtOnce*changeSpacing {
		return false
	}
	w.changesPaid = paid.Add(changeSpacing)
	return true
}

func later(a, b time.Time) time.Time {
	if a.Before(b) {
		return b
	}
	return a
}

// Sound adds a packet. Packets may come twice or out of order.
func (w *Writer) Sound(s media.CodedSound) error {
	about, ok := opus.Inspect(s.Data)
	if !ok {
		return w.file.err
	}
	at := w.sounds.place(&w.sender, s.Timestamp, s.Captured, s.Arrived)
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
	w.fillSound(w.file.end - w.soundEnd)
	return w.file.close()
}

// nextFile starts a file for pictures that the present one cannot take. As packets are written in
// the order of their times, the sound is cut at the same moment.
func (w *Writer) nextFile(k *pictureKind) {
	next, err := createFile(w.stem(), w.file.title, w.file.channels, k)
	if err != nil {
		w.file.flush()
		w.file.err = err
		return
	}
	next.err = w.finishFile()
	w.file, w.soundEnd, w.concealUntil = next, 0, 0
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
	for len(w.held) > heldPackets || w.held[len(w.held)-1].at.Sub(w.held[0].at) > hold {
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
	if p.keyframe != nil && w.file.err == nil && !w.file.takes(p.keyframe) {
		w.nextFile(p.keyframe)
	}
	if w.file.origin.IsZero() {
		w.file.origin = p.at
	}
	if at := max(p.at.Sub(w.file.origin), 0); p.length == 0 {
		w.writePicture(p, at)
	} else {
		w.writeSound(p, at)
	}
}

func (w *Writer) writePicture(p packet, at time.Duration) {
	w.fillSound((at - w.soundEnd - 2*tolerance).Truncate(8 * step))
	if w.file.pictures == nil {
		w.file.addTrack(p.keyframe)
	}
	w.file.rate.add(at)
	w.file.add(pictureTrack, at, pictureTime, p.keyframe != nil, p.data)
}

func (w *Writer) writeSound(p packet, at time.Duration) {
	last, ahead := w.lastSound, at-w.soundEnd
	repeated := last.length > 0 && p.sequence <= last.sequence && p.at.Sub(last.at) < tolerance
	if repeated {
		return
	}
	w.lastSound = p
	missing := media.SampleTime(int(p.timestamp-last.timestamp)) - last.length
	switch {
	case ahead < -tolerance:
		return
	case ahead > tolerance:
		w.fillSound(ahead)
	case p.sequence > last.sequence+1 && missing < ahead+tolerance:
		w.fillSound(missing)
	}
	w.file.add(soundTrack, w.soundEnd, p.length, true, p.data)
	w.soundEnd += p.length
	w.concealUntil = w.soundEnd + concealment
}

// fillSound adds d of sound that was not sent. The first byte of an Opus packet gives its length.
// With no more bytes it is concealed, and these two more are silence (RFC 6716).
func (w *Writer) fillSound(d time.Duration) {
	const shortest, longest = 28, 31 // the configurations for 2.5 to 20 ms, each twice the last
	for config := byte(longest); config >= shortest; config-- {
		for length := step << (config - shortest); d >= length && w.file.err == nil; d -= length {
			data := []byte{config << 3, 0xFF, 0xFE}
			if w.soundEnd < w.concealUntil {
				data = data[:1]
			}
			w.file.add(soundTrack, w.soundEnd, length, true, data)
			w.soundEnd += length
		}
	}
}
