package vp8

/*
#include <stdlib.h>
#include <string.h>
#include <vpx/vp8dx.h>
#include <vpx/vpx_decoder.h>

static vpx_codec_err_t decoder_open(vpx_codec_ctx_t *codec) {
	vpx_codec_dec_cfg_t config = {.threads = 1};
	return vpx_codec_dec_init(codec, vpx_codec_vp8_dx(), &config, 0);
}

static vpx_codec_err_t decoder_run(vpx_codec_ctx_t *codec, unsigned char *data, unsigned length) {
	vpx_codec_err_t err = vpx_codec_decode(codec, data, length, NULL, 0);
	int corrupt = 0;
	if (!err) err = vpx_codec_control(codec, VP8D_GET_FRAME_CORRUPTED, &corrupt);
	return corrupt ? VPX_CODEC_CORRUPT_FRAME : err;
}

static vpx_image_t *decoder_image(vpx_codec_ctx_t *codec) {
	vpx_codec_iter_t at = NULL;
	return vpx_codec_get_frame(codec, &at);
}

static void copy_image(unsigned char *to, const vpx_image_t *image) {
	for (int plane = 0; plane < 3; plane++) {
		int half = plane > 0, width = (image->d_w + half) >> half, height = (image->d_h + half) >> half;
		for (int line = 0; line < height; line++, to += width)
			memcpy(to, image->planes[plane] + line * image->stride[plane], width);
	}
}
*/
import "C"

import (
	"encoding/binary"
	"errors"
	"unsafe"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

// frameTag is the length of what starts every frame (RFC 6386, section 9.1).
const frameTag = 3

// KeySize reads the picture's size from a keyframe. It is zero if the frame is cut short.
func KeySize(data []byte) media.Size {
	const startCode, sizeBits = 3, 1<<14 - 1
	if len(data) < frameTag+startCode+4 {
		return media.Size{}
	}
	side := func(at int) int { return int(binary.LittleEndian.Uint16(data[frameTag+startCode+at:]) & sizeBits) }
	return media.Size{Width: side(0), Height: side(2)}
}

// Decoder decodes a stream of frames. Its zero value is ready. It is not safe for concurrent use.
type Decoder struct {
	codec *C.vpx_codec_ctx_t
	pool  media.Pool
}

// Decode returns the picture, or nil for a frame that is not meant to be shown.
// After any error it takes only a keyframe.
func (d *Decoder) Decode(data []byte) (*media.Frame, error) {
	if err := d.run(data); err != nil {
		d.Close()
		return nil, err
	}
	image := C.decoder_image(d.codec)
	if image == nil {
		return nil, nil
	}
	frame := d.pool.I420(media.Size{Width: int(image.d_w), Height: int(image.d_h)})
	C.copy_image(cBytes(frame.Data), image)
	return frame, nil
}

func (d *Decoder) run(data []byte) error {
	if len(data) < frameTag {
		return errors.New("VP8 decode: the frame is cut short")
	}
	key := data[0]&1 == 0
	if key {
		if err := KeySize(data).Check(); err != nil {
			return err
		}
	}
	if d.codec == nil {
		if !key {
			return codec.ErrNeedKey
		}
		d.codec = (*C.vpx_codec_ctx_t)(C.calloc(1, C.sizeof_vpx_codec_ctx_t))
		if code := C.decoder_open(d.codec); code != C.VPX_CODEC_OK {
			return failure("decode", code)
		}
	}
	if code := C.decoder_run(d.codec, cBytes(data), C.unsigned(len(data))); code != C.VPX_CODEC_OK {
		return failure("decode", code)
	}
	return nil
}

// Close frees the codec. The decoder can be used again, from a keyframe.
func (d *Decoder) Close() {
	if d.codec != nil {
		C.vpx_codec_destroy(d.codec)
		C.free(unsafe.Pointer(d.codec))
		d.codec = nil
	}
}
