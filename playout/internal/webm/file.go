package webm

import (
	"errors"
	"os"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	soundTrack, pictureTrack = 1, 2
	// headerRoom, in bytes, is kept at the start for the header, which is rewritten as facts come in.
	headerRoom = 1024
	// longestTitle, in letters, keeps the header within its room.
	longestTitle = 100
	// A cluster goes to the disk when it spans this long.
	clusterSpan = 500 * time.Millisecond
	// Until the first picture, a place to seek to is noted this often.
	cueSpacing = 5 * time.Second
)

var (
	docType = element(idEBML, text(idDocType, "webm"), number(idDocTypeVersion, 4), number(idDocTypeReadVersion, 2))
	// Positions count from the end of the segment's own ID and size.
	segmentStart = int64(len(docType) + 4 + 8)
	// A track that names no language counts as English.
	anyLanguage = text(idLanguage, "und")
	// dateEpoch is what Matroska's dates count from, in nanoseconds.
	dateEpoch = time.Date(2001, 1, 1, 0, 0, 0, 0, time.UTC)
)

// opusHead says version 1, nothing to skip, 48 kHz, no gain, and the plain channel mapping (RFC 7845).
func opusHead(channels byte) []byte {
	return append(append([]byte("OpusHead\x01"), channels), "\x00\x00\x80\xbb\x00\x00\x00\x00\x00"...)
}

// file lays blocks out on the disk. After every cluster it is a valid WebM that lacks only its index.
type file struct {
	out      *os.File
	title    string
	channels byte
	// origin is the file's time zero on this machine's clock.
	origin time.Time
	// size is the first picture's, and zero before that.
	size media.Size
	// length counts the bytes that are whole on the disk, and duration what they last.
	length   int64
	duration time.Duration

	cluster    []byte
	start, end time.Duration
	// cueTrack is the track that can be sought to at the cluster's start, if any.
	cueTrack int64
	cues     []byte
	nextCue  time.Duration
	// err is the first failure to write. Nothing is added after it.
	err error
}

func (f *file) add(track int64, at, length time.Duration, key bool, data []byte) {
	seekable := track == pictureTrack && key
	if seekable || (at-f.start).Abs() >= clusterSpan {
		f.flush()
	}
	if len(f.cluster) == 0 {
		f.start, f.cueTrack = at.Truncate(time.Millisecond), 0
		if seekable || f.size == (media.Size{}) && at >= f.nextCue {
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
	f.length = max(f.length, headerRoom)
	position := f.length - segmentStart
	if f.err = f.append(idCluster, cluster); f.err != nil {
		return
	}
	f.duration = f.end
	if f.cueTrack != 0 {
		f.cues = append(f.cues, element(idCuePoint, number(idCueTime, f.start.Milliseconds()),
			element(idCueTrackPositions, number(idCueTrack, f.cueTrack), number(idCueClusterPosition, position)))...)
	}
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
	h := appendHead(append(make([]byte, 0, headerRoom), docType...), idSegment, segmentSize, 8)
	if cuesAt != 0 {
		h = append(h, element(idSeekHead, element(idSeek, number(idSeekID, idCues), number(idSeekPosition, cuesAt-segmentStart)))...)
	}
	title := []rune(f.title)
	h = append(h, element(idInfo, number(idTimestampScale, int64(time.Millisecond)), float(idDuration, 1000*duration.Seconds()),
		element(idDateUTC, appendBigEndian(nil, uint64(f.origin.Sub(dateEpoch)), 8)),
		text(idTitle, string(title[:min(len(title), longestTitle)])), text(idMuxingApp, "confer"), text(idWritingApp, "confer"))...)
	tracks := element(idTrackEntry, number(idTrackNumber, soundTrack), number(idTrackUID, soundTrack), number(idTrackType, 2), anyLanguage,
		text(idCodecID, "A_OPUS"), element(idCodecPrivate, opusHead(f.channels)), number(idSeekPreRoll, int64(80*time.Millisecond)),
		element(idAudio, float(idSamplingFrequency, media.SampleRate), number(idChannels, int64(f.channels))))
	if f.size != (media.Size{}) {
		tracks = append(tracks, element(idTrackEntry, number(idTrackNumber, pictureTrack), number(idTrackUID, pictureTrack), number(idTrackType, 1), anyLanguage,
			text(idCodecID, "V_VP8"), element(idVideo, number(idPixelWidth, int64(f.size.Width)), number(idPixelHeight, int64(f.size.Height))))...)
	}
	h = append(h, element(idTracks, tracks)...)
	h = appendHead(h, idVoid, uint64(headerRoom-len(h)-3), 2)
	_, err := f.out.WriteAt(h[:headerRoom], 0)
	return err
}

// close adds the index if there is room for it, and removes a file that holds nothing.
func (f *file) close() error {
	f.flush()
	if f.length <= headerRoom {
		return errors.Join(f.err, f.out.Close(), os.Remove(f.out.Name()))
	}
	cuesAt := f.length
	if len(f.cues) == 0 || f.append(idCues, f.cues) != nil {
		cuesAt = 0
	}
	err := errors.Join(f.writeHeader(f.duration, cuesAt, uint64(f.length-segmentStart)), f.out.Close())
	if f.err != nil {
		return f.err
	}
	return err
}
