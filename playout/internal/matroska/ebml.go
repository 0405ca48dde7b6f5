package matroska

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
)

// The Matroska elements in use (RFC 9559).
const (
	idEBML, idDocType, idDocTypeVersion, idDocTypeReadVersion = 0x1A45DFA3, 0x4282, 0x4287, 0x4285
	idSegment, idVoid                                         = 0x18538067, 0xEC
	idSeekHead, idSeek, idSeekID, idSeekPosition              = 0x114D9B74, 0x4DBB, 0x53AB, 0x53AC
	idInfo, idTimestampScale, idDuration                      = 0x1549A966, 0x2AD7B1, 0x4489
	idDateUTC, idLanguage, idDefaultDuration                  = 0x4461, 0x22B59C, 0x23E383
	idTitle, idMuxingApp, idWritingApp                        = 0x7BA9, 0x4D80, 0x5741
	idTracks, idTrackEntry, idTrackNumber, idTrackUID         = 0x1654AE6B, 0xAE, 0xD7, 0x73C5
	idTrackType, idCodecID, idCodecPrivate, idSeekPreRoll     = 0x83, 0x86, 0x63A2, 0x56BB
	idVideo, idPixelWidth, idPixelHeight                      = 0xE0, 0xB0, 0xBA
	idAudio, idSamplingFrequency, idChannels                  = 0xE1, 0xB5, 0x9F
	idCluster, idTimestamp, idSimpleBlock                     = 0x1F43B675, 0xE7, 0xA3
	idCues, idCuePoint, idCueTime, idCueTrackPositions        = 0x1C53BB6B, 0xBB, 0xB3, 0xB7
	idCueTrack, idCueClusterPosition                          = 0xF7, 0xF1
)

// unknownSize marks an element that runs to the end of the file.
const unknownSize = 1<<56 - 1

// appendBigEndian appends the low n bytes of v.
func appendBigEndian(b []byte, v uint64, n int) []byte {
	for n--; n >= 0; n-- {
		b = append(b, byte(v>>(8*n)))
	}
	return b
}

// appendHead starts an element, with its size written in width bytes.
func appendHead(b []byte, id uint32, size uint64, width int) []byte {
	b = appendBigEndian(b, uint64(id), (bits.Len32(id)+7)/8)
	return appendBigEndian(b, size|1<<(7*width), width)
}

// sizeWidth is the fewest bytes for a size. The value of all ones is reserved.
func sizeWidth(size int) int { return (bits.Len(uint(size)+1) + 6) / 7 }

func element(id uint32, parts ...[]byte) []byte {
	body := bytes.Join(parts, nil)
	return append(appendHead(nil, id, uint64(len(body)), sizeWidth(len(body))), body...)
}

func number(id uint32, v int64) []byte {
	return element(id, appendBigEndian(nil, uint64(v), max(1, (bits.Len64(uint64(v))+7)/8)))
}

func float(id uint32, v float64) []byte {
	return element(id, binary.BigEndian.AppendUint64(nil, math.Float64bits(v)))
}

func text(id uint32, s string) []byte { return element(id, []byte(s)) }
