package yuv

import (
	"bytes"
	"encoding/binary"

	"github.com/confer-rtc/confer/internal/media"
)

var startOfImage = []byte{0xFF, 0xD8}

// exifOrientations is indexed by the value of EXIF's orientation tag.
var exifOrientations = [...]media.Orientation{
	2: {FlipHorizontal: true},
	3: {Rotate: 180},
	4: {FlipVertical: true},
	5: {Rotate: 90, FlipHorizontal: true},
	6: {Rotate: 90},
	7: {Rotate: 90, FlipVertical: true},
	8: {Rotate: 270},
}

// readJPEG reads the size, pixel aspect ratio, orientation and range from the segments before the first scan. It
// leaves errors to the decoder.
func (d *description) readJPEG(data []byte) {
	const baseline, startOfScan, jfif, exif, comment = 0xC0, 0xDA, 0xE0, 0xE1, 0xFE
	d.FullRange = true
	_, data, _ = bytes.Cut(data, startOfImage)
	for len(data) >= 4 {
		marker := data[1]
		// Cameras leave stray bytes between segments, and some markers have no length.
		if data[0] != 0xFF || marker == 0xFF || marker < baseline || marker&^7 == 0xD0 {
			data = data[1:]
			continue
		}
		end := min(len(data), 2+max(2, int(binary.BigEndian.Uint16(data[2:]))))
		body := data[4:end]
		data = data[end:]
		number := func(at int) int { return int(binary.BigEndian.Uint16(body[at:])) }
		switch {
		case marker == startOfScan:
			return
		case marker&^15 == baseline && (marker == baseline || marker&3 != 0) && len(body) >= 5: // any start of frame
			d.size = media.Size{Width: number(3), Height: number(1)}
		case marker == jfif && len(body) >= 12 && bytes.HasPrefix(body, []byte("JFIF\x00")):
			// With no unit, ffmpeg and the players built on it take the two numbers for a pixel's
			// width and height. With one, they are dots in an inch or a centimetre.
			across, down := number(8), number(10)
			if body[7] != 0 {
				across, down = down, across
			}
			if across != down && across > 0 && down > 0 {
				d.PixelAspect = float64(across) / float64(down)
			}
		case marker == exif && bytes.HasPrefix(body, []byte("Exif\x00\x00")):
			d.orientation = exifOrientation(body[6:])
		case marker == comment && bytes.HasPrefix(body, []byte("CS=ITU601")): // ffmpeg's mark
			d.FullRange = false
		}
	}
}

// exifOrientation looks in the first directory of a TIFF structure.
func exifOrientation(tiff []byte) media.Orientation {
	const header, entry, orientationTag = 8, 12, 0x0112
	if len(tiff) < header {
		return media.Orientation{}
	}
	number := func(b []byte, length int) (n uint64) {
		for i := range length {
			if tiff[0] == 'I' {
				i = length - 1 - i
			}
			n = n<<8 | uint64(b[i])
		}
		return n
	}
	directory := tiff[min(number(tiff[4:], 4), uint64(len(tiff)-2)):]
	for count, rest := number(directory, 2), directory[2:]; count > 0 && len(rest) >= entry; count, rest = count-1, rest[entry:] {
		if value := number(rest[8:], 2); number(rest, 2) == orientationTag && value < uint64(len(exifOrientations)) {
			return exifOrientations[value]
		}
	}
	return media.Orientation{}
}
