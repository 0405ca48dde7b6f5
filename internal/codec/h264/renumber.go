package h264

import (
	"bytes"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

// frameNumberBits is what x264 uses with up to 14 references.
const frameNumberBits = 4

// renumberer rewrites the SPS and the slice headers of x264's frames, for a receiver that has one reference frame
// and never sees the frames that x264 was told to invalidate. Otherwise frame_num would have gaps and slices would
// refer across them, which many decoders take for a loss.
type renumberer struct {
	size    media.Size
	profile codec.Profile

	keyframes uint
	payload   []byte
	writer    bitWriter
	frame     []byte
}

// rewrite returns data that is valid until the next call.
func (n *renumberer) rewrite(frame []byte, number uint, droppable bool) []byte {
	n.frame = n.frame[:0]
	for unit := range annexb.Units(frame) {
		header := unit[0]
		n.payload = appendRBSP(n.payload[:0], unit[1:])
		n.writer.reset()
		switch annexb.Type(unit) {
		case annexb.SPS:
			n.keyframes++
			n.writeSPS(uint(n.payload[2]))
		case annexb.PPS:
			n.writer.data = append(n.writer.data, n.payload...)
		case annexb.Slice, annexb.IDR:
			if n.writeSlice(annexb.Type(unit) == annexb.IDR, number, droppable); droppable {
				header = annexb.Slice // with a nal_ref_idc of zero
			}
		default:
			continue
		}
		n.frame = appendEscaped(append(append(n.frame, annexb.StartCode...), header), n.writer.data)
	}
	return n.frame
}

// writeSPS follows sections 7.3.2.1.1 and E.1.1.
func (n *renumberer) writeSPS(level uint) {
	w := &n.writer
	w.bits(16, [...]uint{codec.ConstrainedBaseline: 0x42E0, codec.Main: 0x4D00, codec.High: 0x6400}[n.profile])
	w.bits(8, level)
	w.golomb(0) // seq_parameter_set_id
	if n.profile == codec.High {
		w.golomb(1)       // 4:2:0
		w.bits(4, 0b1100) // eight bits, no bypass and no scaling matrix
	}
	w.golomb(frameNumberBits - 4)
	w.golomb(2) // pictures are shown in the order that they come
	w.golomb(1) // max_num_ref_frames
	w.flag(false)
	columns, rows := uint(n.size.Width+15)/16, uint(n.size.Height+15)/16
	w.golomb(columns - 1)
	w.golomb(rows - 1)
	w.bits(2, 0b11) // frame_mbs_only_flag, direct_8x8_inference_flag
	right, bottom := (16*columns-uint(n.size.Width))/2, (16*rows-uint(n.size.Height))/2
	if w.flag(right+bottom > 0); right+bottom > 0 {
		for _, crop := range []uint{0, right, 0, bottom} {
			w.golomb(crop)
		}
	}
	w.bits(4, 0b1001)                                  // a VUI, with neither aspect nor overscan, but a signal type:
	w.bits(5, 0b101_01)                                // of no named format, in limited range, with colours:
	w.bits(24, 0x020206)                               // BT.601's matrix, and nothing said of primaries and transfer
	w.bits(7, 0b00000_11)                              // no chroma location, timing or HRD, but restrictions, so that no decoder holds a picture back:
	for _, limit := range []uint{0, 0, 15, 15, 0, 1} { // none on bytes, bits and vectors, no reordering, and one picture
		w.golomb(limit)
	}
	w.flag(true) // rbsp_stop_one_bit
	w.align(false)
}

// writeSlice follows section 7.3.3, as far as x264 uses it with these settings.
func (n *renumberer) writeSlice(key bool, number uint, droppable bool) {
	r, w := &bitReader{data: n.payload}, &n.writer
	pass := func(fields int) (last uint) {
		for range fields {
			last = r.golomb()
			w.golomb(last)
		}
		return last
	}
	pass(3) // first_mb_in_slice, slice_type, pic_parameter_set_id
	r.bits(frameNumberBits)
	w.bits(frameNumberBits, number%(1<<frameNumberBits))
	cabac := n.profile >= codec.Main
	if key {
		// Two keyframes in a row must differ in idr_pic_id, also when others between them were discarded.
		r.golomb()
		w.golomb(n.keyframes % 256)
		w.bits(2, r.bits(2))
	} else {
		if overrides := r.bits(1); overrides == 1 {
			r.golomb()
		}
		const endOfModifications = 3
		for modifies := r.bits(1); modifies == 1 && r.golomb() != endOfModifications; {
			r.golomb()
		}
		r.bits(1) // adaptive_ref_pic_marking_mode_flag, which only B slices would set
		if w.bits(2, 0); !droppable {
			w.flag(false)
		}
		if cabac {
			pass(1) // cabac_init_idc
		}
	}
	if unfiltered := pass(2); unfiltered != 1 { // slice_qp_delta, disable_deblocking_filter_idc
		pass(2)
	}
	if cabac {
		w.align(true)
		w.data = append(w.data, n.payload[(r.at+7)/8:]...)
		return
	}
	// CAVLC's data follows the header bit for bit.
	odd := -r.at & 7
	w.bits(odd, r.bits(odd))
	for _, b := range n.payload[r.at/8:] {
		w.bits(8, uint(b))
	}
	w.align(false)
	w.data = bytes.TrimRight(w.data, "\x00")
}
