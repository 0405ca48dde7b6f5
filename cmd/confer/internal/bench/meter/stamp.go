package meter

import "github.com/confer-rtc/confer/internal/media"

// A stamp is a row of dark and light cells along the top edge: the low 16 bits of the frame's
// number, then 8 bits that check them. browser/probe.js draws and reads the same.
const (
	stampCells  = 24
	cellsAcross = 32 // a cell is this share of the width
	cellsDown   = 18 // and this share of the height
	dark, light = 32, 224
)

// stampBits appends a CRC-8. Its initial value is chosen so that no flat frame passes as a stamp.
func stampBits(number uint16) uint32 {
	check := byte(0x5C)
	for _, b := range [2]byte{byte(number >> 8), byte(number)} {
		check ^= b
		for range 8 {
			check = check<<1 ^ check>>7*0x07
		}
	}
	return uint32(number)<<8 | uint32(check)
}

func stamp(luma []byte, size media.Size, number int) {
	bits := stampBits(uint16(number))
	row := luma[:stampCells*size.Width/cellsAcross]
	for x := range row {
		row[x] = dark
		if bits>>(x*cellsAcross/size.Width)&1 == 1 {
			row[x] = light
		}
	}
	for y := 1; y < size.Height/cellsDown; y++ {
		copy(luma[y*size.Width:], row)
	}
}

func readStamp(luma []byte, size media.Size) (number uint16, ok bool) {
	row := luma[size.Height/cellsDown/2*size.Width:]
	var bits uint32
	for cell := range stampCells {
		if row[(2*cell+1)*size.Width/(2*cellsAcross)] > (dark+light)/2 {
			bits |= 1 << cell
		}
	}
	number = uint16(bits >> 8)
	return number, stampBits(number) == bits
}

// Unwrap returns the frame number nearest to last that ends in the 16 bits of a stamp.
func Unwrap(last int, stamped uint16) int {
	if number := last + int(int16(stamped-uint16(last))); number >= 0 {
		return number
	}
	return int(stamped)
}
