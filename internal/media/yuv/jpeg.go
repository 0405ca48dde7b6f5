package yuv

/*
#cgo pkg-config: libjpeg
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <jpeglib.h>
#include <jerror.h>

typedef struct {
	int planes, rgb; // RGB is one plane
	struct { int width, height, stride; size_t offset; } plane[3];
	size_t length;
	char fault[JMSG_LENGTH_MAX];
} layout;

typedef struct { struct jpeg_error_mgr manager; jmp_buf escape; } errors;

static void fail(j_common_ptr jpeg) { longjmp(((errors *)jpeg->err)->escape, 1); }

// Cameras put stray bytes between markers and leave out the last one, which harms nothing.
// These warnings mean that part of the picture is wrong.
static void warn(j_common_ptr jpeg, int level) {
	int code = jpeg->err->msg_code;
	if (code == JWRN_HIT_MARKER || code == JWRN_HUFF_BAD_CODE || code == JWRN_MUST_RESYNC) fail(jpeg);
}

static void read_planes(j_decompress_ptr jpeg, uint8_t *out, layout *l) {
	JSAMPROW rows[3][MAX_SAMP_FACTOR * DCTSIZE];
	JSAMPARRAY planes[3] = {rows[0], rows[1], rows[2]};
	jpeg->raw_data_out = TRUE;
	jpeg_start_decompress(jpeg);
	for (size_t band = 0; band < jpeg->total_iMCU_rows; band++) {
		for (int i = 0; i < l->planes; i++) {
			int lines = jpeg->comp_info[i].v_samp_factor * DCTSIZE;
			for (int y = 0; y < lines; y++) rows[i][y] = out + l->plane[i].offset + (band * lines + y) * l->plane[i].stride;
		}
		jpeg_read_raw_data(jpeg, planes, jpeg->max_v_samp_factor * DCTSIZE);
	}
}

static void read_rgb(j_decompress_ptr jpeg, uint8_t *out, layout *l) {
	jpeg_start_decompress(jpeg);
	for (JSAMPROW row = out; row < out + l->length; row += l->plane[0].stride) jpeg_read_scanlines(jpeg, &row, 1);
}

// decode fills in the layout, and decodes the planes as they are stored if there is room for them.
static int decode(uint8_t *data, size_t length, uint8_t *out, size_t room, layout *l) {
	struct jpeg_decompress_struct jpeg;
	errors e;
	jpeg.err = jpeg_std_error(&e.manager);
	e.manager.error_exit = fail;
	e.manager.emit_message = warn;
	if (setjmp(e.escape)) {
		e.manager.format_message((j_common_ptr)&jpeg, l->fault);
		jpeg_destroy_decompress(&jpeg);
		return 0;
	}
	jpeg_create_decompress(&jpeg);
	jpeg_mem_src(&jpeg, data, length);
	jpeg_read_header(&jpeg, TRUE);
	if ((l->rgb = jpeg.jpeg_color_space == JCS_RGB)) {
		l->planes = 1;
		l->plane[0] = (typeof(l->plane[0])){jpeg.image_width, jpeg.image_height, 3 * jpeg.image_width, 0};
		l->length = (size_t)l->plane[0].stride * jpeg.image_height;
		if (l->length <= room) read_rgb(&jpeg, out, l);
		jpeg_destroy_decompress(&jpeg);
		return 1;
	}
	if (jpeg.jpeg_color_space != JCS_YCbCr && jpeg.jpeg_color_space != JCS_GRAYSCALE) ERREXIT(&jpeg, JERR_CONVERSION_NOTIMPL);
	l->planes = jpeg.num_components;
	l->length = 0;
	for (int i = 0; i < l->planes; i++) {
		jpeg_component_info *c = &jpeg.comp_info[i];
		l->plane[i].width = c->downsampled_width;
		l->plane[i].height = c->downsampled_height;
		l->plane[i].stride = c->width_in_blocks * DCTSIZE;
		l->plane[i].offset = l->length;
		l->length += (size_t)l->plane[i].stride * jpeg.total_iMCU_rows * c->v_samp_factor * DCTSIZE;
	}
	if (l->length <= room) read_planes(&jpeg, out, l);
	jpeg_destroy_decompress(&jpeg);
	return 1;
}
*/
import "C"

import (
	"bytes"
	"errors"
	"fmt"
	"unsafe"

	"github.com/confer-rtc/confer/internal/media"
)

// decodeJPEG returns I420 in limited range.
func (c *Converter) decodeJPEG(data []byte, fullRange bool) (*media.Frame, error) {
	start := bytes.Index(data, startOfImage)
	if start < 0 {
		return nil, errors.New("a JPEG picture has no start marker")
	}
	data = data[start:]
	var layout C.layout
	var planes [3]Plane
	for {
		room := (*C.uint8_t)(unsafe.SliceData(c.decoded))
		if C.decode(cBytes(data), C.size_t(len(data)), room, C.size_t(len(c.decoded)), &layout) == 0 {
			return nil, fmt.Errorf("cannot decode a JPEG picture: %s", C.GoString(&layout.fault[0]))
		}
		for i, p := range layout.plane[:layout.planes] {
			planes[i] = Plane{Size: media.Size{Width: int(p.width), Height: int(p.height)}, Stride: int(p.stride)}
			if err := planes[i].Check(); err != nil {
				return nil, err
			}
		}
		if int(layout.length) <= len(c.decoded) {
			break
		}
		c.decoded = make([]byte, layout.length)
	}
	if layout.rgb != 0 {
		return c.planar(&media.Frame{Size: planes[0].Size, Format: media.RGB, Data: c.decoded}, true)
	}
	for i, p := range layout.plane[:layout.planes] {
		planes[i].Data = c.decoded[p.offset:]
	}
	return c.Assemble(planes[:layout.planes], Levels{Depth: 8, Full: fullRange}), nil
}
