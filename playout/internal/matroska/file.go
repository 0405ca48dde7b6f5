package matroska

import (
	"errors"
	"os"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	audioTrack, videoTrack = 1, 2
	// headerRoom, in bytes, is kept at the start for the header, which is rewritten with every cluster.
	headerRoom = 1024
	// longestTitle, in characters, and longestPrivate, in bytes, keep the header within its room.
	longestTitle, longestPrivate = 100, 256
	// A cluster goes to the disk when it spans this long.
	clusterSpan = 500 * time.Millisecond
	// Until the first video frame, a cue point is added this often.
	cueSpacing = 5 * time.Second
)

var (
	// A track that names no language counts as English.
	anyLanguage = text(idLanguage, "und")
	// dateEpoch is what Matroska's dates count from, in nanoseconds.
	dateEpoch = time.Date(2001, 1, 1, 0, 0, 0, 0, time.UTC)
)

// opusHead says version 1, nothing to skip, 48 kHz, no gain, and the plain channel mapping (RFC 7845).
func opusHead(channels byte) []byte {
	return append(append([]byte("OpusHead\x01"), channels), "\x00\x00\x80\xbb\x00\x00\x00\x00\x00"...)
}

// videoFormat is what the header says about the video. It comes from the first keyframe.
type videoFormat struct {
	*mapping
	size    media.Size
	private []byte
}

// cue is a place to seek to. Its offset counts from the start of the file.
type cue struct {
	at            time.Duration
	track, offset int64
}

// file lays blocks out on the disk. After every cluster it is valid, and lacks only its index.
type file struct {
	out        *os.File
	stem, path string
	container  container
	// room is the bytes before the first cluster.
	room     int64
	title    string
	channels byte
	// origin is the file's time zero on this machine's clock.
	origin time.Time
	// video is nil before the first keyframe.
	video *videoFormat
	rate  frameRate
	// length is the bytes of complete elements on the disk, and duration their playing time.
	length   int64
	duration time.Duration

	cluster    []byte
	start, end time.Duration
	// cueTrack is the track for which the open cluster is a cue point, or zero.
	cueTrack int64
	cues     []cue
	nextCue  time.Duration
	// err is the first failure to write. Nothing is added after it.
	err error
}

// createFile makes a file for that video format. With nil it is WebM, until the first keyframe needs otherwise.
func createFile(stem, title string, channels byte, video *videoFormat) (file, error) {
	f := file{stem: stem, container: webm, room: headerRoom, title: title, channels: channels}
	if video != nil {
		f.container, f.room = video.container, headerRoom+int64(max(len(video.private)-longestPrivate, 0))
	}
	out, err := createUnique(stem, f.container.extension)
	if err == nil {
		f.out, f.path = out, out.Name()
	}
	return f, err
}

// accepts reports whether video from this keyframe on can go in the file.
func (f *file) accepts(k *videoFormat) bool {
	if f.video != nil {
		return f.video.mapping == k.mapping
	}
	return len(k.private) <= longestPrivate
}

// addTrack gives the file its video track, and the container that can hold it.
func (f *file) addTrack(k *videoFormat) {
	if f.err == nil && k.container != f.container {
		f.err = f.rename(k.container.extension)
	}
	if f.err == nil {
		f.container, f.video = k.container, k
	}
}

// segmentStart is what positions count from: the end of the segment's own ID and size.
func (f *file) segmentStart() int64 { return int64(len(f.container.head) + 4 + 8) }

func (f *file) add(track int64, at, length time.Duration, key bool, data []byte) {
	seekable := track == videoTrack && key
	if seekable || (at-f.start).Abs() >= clusterSpan {
		f.flush()
	}
	if len(f.cluster) == 0 {
		f.start, f.cueTrack = at.Truncate(time.Millisecond), 0
		if seekable || f.video == nil && at >= f.nextCue {
			f.cueTrack, f.nextCue = track, at+cueSpacing
		}
		f.cluster = append(f.cluster, number(idTimestamp, f.start.Milliseconds())...)
	}
	var flags byte
	if key {
		flags = 0x80
	}
	offset, size := (at - f.start).Milliseconds(), 4+len(data)
	f.cluster = appendHead(f.cluster, idSimpleBlock, uint64(size), sizeWidth(size))
	f.cluster = append(append(f.cluster, 0x80|byte(track), byte(offset>>8), byte(offset), flags), data...)
	f.end = max(f.end, at+length)
}

func (f *file) flush() {
	cluster := f.cluster
	if f.cluster = f.cluster[:0]; len(cluster) == 0 || f.err != nil {
		return
	}
	// The header goes first, so that no block is on the disk before its track.
	if f.err = f.writeHeader(f.end, 0, unknownSize); f.err != nil {
		return
	}
	f.length = max(f.length, f.room)
	offset := f.length
	if f.err = f.append(idCluster, cluster); f.err != nil {
		return
	}
	f.duration = f.end
	if f.cueTrack != 0 {
		f.cues = append(f.cues, cue{f.start, f.cueTrack, offset})
	}
}

func (f *file) index() (points []byte) {
	for _, c := range f.cues {
		points = append(points, element(idCuePoint, number(idCueTime, c.at.Milliseconds()),
			element(idCueTrackPositions, number(idCueTrack, c.track), number(idCueClusterPosition, c.offset-f.segmentStart())))...)
	}
	return points
}

// append adds a whole element to the disk, or nothing.
func (f *file) append(id uint32, body []byte) error {
	head := appendHead(nil, id, uint64(len(body)), sizeWidth(len(body)))
	_, err := f.out.WriteAt(head, f.length)
	if err == nil {
		_, err = f.out.WriteAt(body, f.length+int64(len(head)))
	}
	if err != nil {
		_ = f.out.Truncate(f.length) // the first error is the one to report
		return err
	}
	f.length += int64(len(head) + len(body))
	return nil
}

// writeHeader leaves the index out if cuesAt is zero.
func (f *file) writeHeader(duration time.Duration, cuesAt int64, segmentSize uint64) error {
	h := appendHead(append(make([]byte, 0, f.room), f.container.head...), idSegment, segmentSize, 8)
	if cuesAt != 0 {
		h = append(h, element(idSeekHead, element(idSeek, number(idSeekID, idCues), number(idSeekPosition, cuesAt-f.segmentStart())))...)
	}
	title := []rune(f.title)
	h = append(h, element(idInfo, number(idTimestampScale, int64(time.Millisecond)), float(idDuration, 1000*duration.Seconds()),
		element(idDateUTC, appendBigEndian(nil, uint64(f.origin.Sub(dateEpoch)), 8)),
		text(idTitle, string(title[:min(len(title), longestTitle)])), text(idMuxingApp, "confer"), text(idWritingApp, "confer"))...)
	tracks := element(idTrackEntry, number(idTrackNumber, audioTrack), number(idTrackUID, audioTrack), number(idTrackType, 2), anyLanguage,
		text(idCodecID, "A_OPUS"), element(idCodecPrivate, opusHead(f.channels)), number(idSeekPreRoll, int64(80*time.Millisecond)),
		element(idAudio, float(idSamplingFrequency, media.SampleRate), number(idChannels, int64(f.channels))))
	if k := f.video; k != nil {
		var private []byte
		if k.private != nil {
			private = element(idCodecPrivate, k.private)
		}
		tracks = append(tracks, element(idTrackEntry, number(idTrackNumber, videoTrack), number(idTrackUID, videoTrack), number(idTrackType, 1), anyLanguage,
			text(idCodecID, k.codecID), private, number(idDefaultDuration, int64(f.rate.period())),
			element(idVideo, number(idPixelWidth, int64(k.size.Width)), number(idPixelHeight, int64(k.size.Height))))...)
	}
	h = append(h, element(idTracks, tracks)...)
	h = appendHead(h, idVoid, uint64(f.room)-uint64(len(h))-3, 2)
	_, err := f.out.WriteAt(h[:f.room], 0)
	return err
}

// close adds the index if there is room for it, and removes a file that holds nothing.
func (f *file) close() error {
	f.flush()
	if f.length <= f.room {
		return errors.Join(f.err, f.out.Close(), os.Remove(f.path))
	}
	cuesAt := f.length
	if len(f.cues) == 0 || f.append(idCues, f.index()) != nil {
		cuesAt = 0
	}
	err := errors.Join(f.writeHeader(f.duration, cuesAt, uint64(f.length-f.segmentStart())), f.out.Close())
	if f.err != nil {
		return f.err
	}
	return err
}
