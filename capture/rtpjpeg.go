package capture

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

// jpegPayloads adds what many cameras use to what the library knows of RFC 2435: restart markers, and
// quantization tables that are sent only once, or with a third.
type jpegPayloads struct {
	tables []byte // the latest
}

func (j *jpegPayloads) newFormat() payloadFormat {
	const defineRestarts = 0xDD
	var decoder rtpmjpeg.Decoder
	return func(picture []byte, packet *rtp.Packet) ([]byte, error) {
		plain, interval := *packet, uint16(0)
		if p := packet.Payload; len(p) >= jpegHeader+restartHeader && p[jpegTypeAt]&^(withRestarts-1) == withRestarts {
			plain.Payload, interval = slices.Concat(p[:jpegHeader], p[jpegHeader+restartHeader:]), binary.BigEndian.Uint16(p[jpegHeader:])
			plain.Payload[jpegTypeAt] -= withRestarts
		}
		plain.Payload = j.withTables(plain.Payload)
		image, err := decoder.Decode(&plain)
		if errors.Is(err, rtpmjpeg.ErrMorePacketsNeeded) {
			return picture, nil
		} else if err != nil {
			return picture, err
		}
		picture = append(picture, 0xFF, startOfImage)
		if interval > 0 {
			picture = binary.BigEndian.AppendUint16(append(picture, 0xFF, defineRestarts, 0, 4), interval)
		}
		return append(picture, bytes.TrimPrefix(image, []byte{0xFF, startOfImage})...), nil
	}
}

// withTables gives a picture's first payload the latest tables, and at most two.
func (j *jpegPayloads) withTables(p []byte) []byte {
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
