package media

// Matrix is the colour matrix by which a frame's luma and chroma were made from red, green and blue.
type Matrix int

// The matrices of ITU-T H.273 that cameras and files use.
const (
	BT601 Matrix = iota
	BT709
	BT2020
	SMPTE240M
)

// Look is a source's colour space, pixel aspect ratio and interlacing. Every stage after convert sees the zero
// value: BT.601 in limited range, progressive, with square pixels.
type Look struct {
	Matrix    Matrix
	FullRange bool
	// PixelAspect is a pixel's width over its height. Zero is square.
	PixelAspect float64
	// Interlaced says that the odd lines were taken at another moment than the even ones.
	Interlaced bool
}

// Orientation is how pictures are turned: first clockwise by Rotate degrees, which is 0, 90, 180 or
// 270, and then mirrored.
type Orientation struct {
	Rotate                       int
	FlipHorizontal, FlipVertical bool
}

// Of is the size of a picture once it has been turned.
func (o Orientation) Of(size Size) Size {
	if o.Rotate%180 != 0 {
		return Size{size.Height, size.Width}
	}
	return size
}
