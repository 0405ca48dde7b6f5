package netcam

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpmjpeg"
	"github.com/pion/rtp"
)

// The headers of RFC 2435.
const (
	jpegHeader, jpegTypeAt, jpegQAt = 8, 4, 5
	restartHeader, withRestarts     = 4, 64
	tablesHeader, withTables        = 4, 128
	twoTables                       = 128 // bytes, for luma and chroma
)

// jpegDepacketizer adds to gortsplib's RTP/JPEG decoder what many cameras need: restart markers, quantization tables
// that are sent only once, and a third table.
type jpegDepacketizer struct {
	tables []byte // the latest
}

func (j *jpegDepacketizer) newDepacketizer() depacketizeFunc {
	const soi, defineRestarts = "\xFF\xD8", 0xDD
	var decoder rtpmjpeg.Decoder
	return func(frame []byte, packet *rtp.Packet) ([]byte, error) {
		plain, interval := *packet, uint16(0)
		if p := packet.Payload; len(p) >= jpegHeader+restartHeader && p[jpegTypeAt]&^(withRestarts-1) == withRestarts {
			plain.Payload, interval = slices.Concat(p[:jpegHeader], p[jpegHeader+restartHeader:]), binary.BigEndian.Uint16(p[jpegHeader:])
			plain.Payload[jpegTypeAt] -= withRestarts
		}
		plain.Payload = j.withTables(plain.Payload)
		decoded, err := decoder.Decode(&plain)
		if errors.Is(err, rtpmjpeg.ErrMorePacketsNeeded) {
			return frame, nil
		} else if err != nil {
			return frame, err
		}
		frame = append(frame, soi...)
		if interval > 0 {
			frame = binary.BigEndian.AppendUint16(append(frame, 0xFF, defineRestarts, 0, 4), interval)
		}
		return append(frame, bytes.TrimPrefix(decoded, []byte(soi))...), nil
	}
}

// withTables rewrites a frame's first payload to carry the latest quantization tables, at most two.
func (j *jpegDepacketizer) withTables(p []byte) []byte {
	const start = jpegHeader + tablesHeader
	if len(p) < start || p[1]|p[2]|p[3] != 0 || p[jpegQAt] < withTables {
		return p
	}
	length := min(int(binary.BigEndian.Uint16(p[start-2:])), len(p)-start)
	if length > 0 {
		j.tables = append(j.tables[:0], p[start:][:min(length, twoTables)]...)
	}
	return slices.Concat(p[:start-2], []byte{0, byte(len(j.tables))}, j.tables, p[start+length:])
}
