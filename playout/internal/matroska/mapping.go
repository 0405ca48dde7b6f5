package matroska

import (
	"encoding/binary"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/codec/vp8"
	"github.com/confer-rtc/confer/internal/media"
)

// container is a kind of file: its EBML header and the extension of its name.
type container struct{ head, extension string }

func newContainer(docType, extension string) container {
	return container{string(element(idEBML, text(idDocType, docType), number(idDocTypeVersion, 4), number(idDocTypeReadVersion, 2))), extension}
}

var webm, mkv = newContainer("webm", ".webm"), newContainer("matroska", ".mkv")

// mapping is how a codec's frames are stored.
type mapping struct {
	container container
	codecID   string
	// describe gives a keyframe's size, which is zero if it cannot be read, and the track's CodecPrivate.
	describe func(keyframe []byte) (size media.Size, private []byte)
	// store appends a frame in the form of a block.
	store func(block, frame []byte) []byte
}

var mappings = map[media.Codec]*mapping{
	media.VP8:  {webm, "V_VP8", func(key []byte) (media.Size, []byte) { return vp8.KeySize(key), nil }, appendAsItIs},
	media.H264: {mkv, "V_MPEG4/ISO/AVC", describeAVC, appendWithLengths},
}

func appendAsItIs(block, frame []byte) []byte { return append(block, frame...) }

// appendWithLengths puts a length of four bytes in place of each start code. Parameter sets stay
// with their keyframe, because they change with the resolution.
func appendWithLengths(block, frame []byte) []byte {
	for unit := range annexb.Units(frame) {
		block = append(binary.BigEndian.AppendUint32(block, uint32(len(unit))), unit...)
	}
	return block
}

// describeAVC makes an AVCDecoderConfigurationRecord (ISO/IEC 14496-15) from the first parameter
// set of each kind. A decoder finds any others in the keyframe.
func describeAVC(keyframe []byte) (media.Size, []byte) {
	const version, fourByteLengths, oneSPS, onePPS = 1, 0xFF, 0xE1, 1
	const baseline, main, extended = 66, 77, 88
	p, err := annexb.ReadParameters(keyframe)
	sps, pps := firstUnit(keyframe, annexb.SPS), firstUnit(keyframe, annexb.PPS)
	if err != nil || pps == nil || len(pps) > annexb.MaxSetBytes {
		return media.Size{}, nil
	}
	record := []byte{version, p.Profile, p.Constraints, p.Level, fourByteLengths, oneSPS}
	record = append(binary.BigEndian.AppendUint16(record, uint16(len(sps))), sps...)
	record = append(binary.BigEndian.AppendUint16(append(record, onePPS), uint16(len(pps))), pps...)
	if p.Plain && p.Profile != baseline && p.Profile != main && p.Profile != extended {
		record = append(record, 0xFD, 0xF8, 0xF8, 0) // 4:2:0, 8 bits of luma and of chroma, and no extensions
	}
	return p.Size, record
}

func firstUnit(frame []byte, kind int) []byte {
	for unit := range annexb.Units(frame) {
		if annexb.Type(unit) == kind {
			return unit
		}
	}
	return nil
}
