package annexb

import (
	"errors"
	"fmt"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"github.com/confer-rtc/confer/internal/media"
)

// MaxSetBytes bounds a parameter set. One with every scaling list is under 1 KiB.
const MaxSetBytes = 2048

// ErrNoParameters says that an access unit has no sequence parameter set.
var ErrNoParameters = errors.New("the H.264 has no sequence parameter set")

// ErrDamaged says that a parameter set cannot be read.
var ErrDamaged = errors.New("the H.264 has a damaged parameter set")

// Parameters is what a sequence parameter set says of the pictures after it.
type Parameters struct {
	Size media.Size // after cropping
	Look media.Look
	// Profile, Constraints and Level are the three bytes of SDP's profile-level-id.
	Profile, Constraints, Level byte
	Interlaced                  bool
	Plain                       bool // 8-bit 4:2:0
}

// ReadParameters reads the first SPS of an access unit. It fails if that or any further SPS is
// damaged or past the limits on a picture's size, since a slice may name any of them.
func ReadParameters(accessUnit []byte) (Parameters, error) {
	first, missing := Parameters{}, ErrNoParameters
	for unit := range Units(accessUnit) {
		if Type(unit) != SPS {
			continue
		}
		p, err := ReadSPS(unit)
		if err != nil {
			return Parameters{}, err
		}
		if missing != nil {
			first, missing = p, nil
		}
	}
	return first, missing
}

// ReadSPS reads one unit. Its error is ErrDamaged, or says that the pictures are past the limits.
func ReadSPS(unit []byte) (Parameters, error) {
	var sps h264.SPS
	// Some cameras cut the VUI short. Nothing follows it, and players take what there is.
	if len(unit) > MaxSetBytes || sps.Unmarshal(unit) != nil && sps.VUI == nil || sps.ChromaFormatIdc > 3 {
		return Parameters{}, ErrDamaged
	}
	size, err := croppedSize(&sps)
	if err != nil {
		return Parameters{}, err
	}
	return Parameters{
		Size: size, Look: look(sps.VUI),
		Profile: sps.ProfileIdc, Constraints: unit[2], Level: sps.LevelIdc,
		Interlaced: !sps.FrameMbsOnlyFlag,
		Plain:      sps.ChromaFormatIdc == 1 && sps.BitDepthLumaMinus8 == 0 && sps.BitDepthChromaMinus8 == 0,
	}, nil
}

// croppedSize stands in for the library's Width and Height, which wrap around on large numbers.
func croppedSize(sps *h264.SPS) (media.Size, error) {
	bounded := func(n uint32) int { return int(min(n, 1<<20)) }
	fields := 2
	if sps.FrameMbsOnlyFlag {
		fields = 1
	}
	size := media.Size{Width: 16 * (bounded(sps.PicWidthInMbsMinus1) + 1), Height: 16 * fields * (bounded(sps.PicHeightInMapUnitsMinus1) + 1)}
	if err := size.Check(); err != nil {
		return size, fmt.Errorf("%w: send a smaller one", err)
	}
	if crop := sps.FrameCropping; crop != nil {
		// Cropping counts in chroma samples.
		across, down := [...]int{1, 2, 2, 1}[sps.ChromaFormatIdc], [...]int{1, 2, 1, 1}[sps.ChromaFormatIdc]*fields
		size.Width -= across * (bounded(crop.LeftOffset) + bounded(crop.RightOffset))
		size.Height -= down * (bounded(crop.TopOffset) + bounded(crop.BottomOffset))
	}
	if size.Check() != nil {
		return size, ErrDamaged
	}
	return size, nil
}

// aspects are the sample aspect ratios by aspect_ratio_idc, from table E-1. With 255 the VUI has its own.
var aspects = [...][2]uint16{
	2: {12, 11}, {10, 11}, {16, 11}, {40, 33}, {24, 11}, {20, 11}, {32, 11}, {80, 33},
	{18, 11}, {15, 11}, {64, 33}, {160, 99}, {4, 3}, {3, 2}, {2, 1},
}

// matrices is by matrix_coefficients, from table E-5. Any other is taken for BT.601.
var matrices = map[uint8]media.Matrix{1: media.BT709, 7: media.SMPTE240M, 9: media.BT2020, 10: media.BT2020}

func look(vui *h264.SPS_VUI) media.Look {
	if vui == nil {
		return media.Look{}
	}
	l := media.Look{Matrix: matrices[vui.MatrixCoefficients], FullRange: vui.VideoFullRangeFlag}
	pixel := [2]uint16{vui.SarWidth, vui.SarHeight}
	if int(vui.AspectRatioIdc) < len(aspects) {
		pixel = aspects[vui.AspectRatioIdc]
	}
	if pixel[0] != pixel[1] && pixel[0] != 0 && pixel[1] != 0 {
		l.PixelAspect = float64(pixel[0]) / float64(pixel[1])
	}
	return l
}
