package vp8

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
)

func TestSideAndAreaAreEachBounded(t *testing.T) {
	var d Decoder
	defer d.Close()
	for size, refused := range map[[2]uint16]bool{{4096, 16}: false, {4097, 16}: true, {16, 4097}: true, {4096, 2305}: true, {3073, 3072}: true} {
		header := binary.LittleEndian.AppendUint16([]byte{0, 0, 0, 0x9d, 1, 0x2a}, size[0])
		_, err := d.Decode(binary.LittleEndian.AppendUint16(header, size[1]))
		if strings.Contains(fmt.Sprint(err), "limit") != refused {
			t.Errorf("%v gave %v", size, err)
		}
	}
}
