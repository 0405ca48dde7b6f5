package h264

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"strconv"
	"unsafe"

	"github.com/confer-rtc/confer/internal/media"
)

// image is a picture in a library's memory. It has no size if there is none to show.
type image struct {
	media.Size
	layout
	planes  [3]unsafe.Pointer
	strides [3]int
}

// layout is how an image differs from 8-bit 4:2:0.
type layout struct {
	// wide and tall are 1 where chroma has twice the samples.
	wide, tall int
	// extraBits are those beyond eight, for which a sample takes two bytes.
	extraBits int
}

// planarYUV matches FFmpeg's names for pixel formats. Their numbers change from one version to another.
var planarYUV = regexp.MustCompile(`^yuvj?4([24])([024])p(?:(9|1[0-6])le)?$`)

func layoutOf(name string) (l layout, err error) {
	found := planarYUV.FindStringSubmatch(name)
	if found == nil {
		return l, fmt.Errorf("its pixels are %s: have its source use the Main or the High profile", name)
	}
	depth, _ := strconv.Atoi(found[3]) // 0 if it is not stated
	return layout{wide: int(cBool(found[1] == "4")), tall: int(cBool(found[2] != "0")), extraBits: max(depth-8, 0)}, nil
}

// copyTo fills an I420 picture of the same size. It drops any further samples and bits.
func (m *image) copyTo(picture *media.Frame) {
	y, u, v := picture.Planes()
	sampleBytes := 1 + min(m.extraBits, 1)
	for i, plane := range [...][]byte{y, u, v} {
		size, step, stride := m.Size, sampleBytes, m.strides[i]
		if i > 0 {
			size, step, stride = size.Chroma(), step<<m.wide, stride<<m.tall
		}
		all := unsafe.Slice((*byte)(m.planes[i]), (size.Height-1)*stride+(size.Width-1)*step+sampleBytes)
		for line := range size.Height {
			from, to := all[line*stride:], plane[line*size.Width:][:size.Width]
			switch {
			case step == 1:
				copy(to, from)
			case sampleBytes == 1:
				for x := range to {
					to[x] = from[x*step]
				}
			default:
				for x := range to {
					to[x] = byte(binary.LittleEndian.Uint16(from[x*step:]) >> m.extraBits)
				}
			}
		}
	}
}
