package vp8

/*
#cgo pkg-config: vpx
#include <stdlib.h>
#include <vpx/vp8cx.h>
#include <vpx/vpx_encoder.h>

typedef struct {
	vpx_codec_ctx_t codec;
	vpx_codec_enc_cfg_t config;
	vpx_codec_pts_t count;
	unsigned threshold;
	int thorough, screen;
	const void *data;
	size_t length;
	int key;
} encoder;

// Profile 1, with the simple loop filter and bilinear motion, is a tenth quicker at both ends and no
// larger at a fine quantizer. At a coarse one profile 0 saves a tenth of the bytes, and so does the
// slower search in a moving scene.
enum { quick_profile = 1, thorough_profile = 0, quick_speed = -12, thorough_speed = -6 };
// Only the full search follows text that has scrolled by more than a line. It takes four times as long, for a fifth of the bytes.
enum { scroll_speed = -2 };

static vpx_codec_err_t encoder_open(encoder *e, int width, int height, int screen) {
	vpx_codec_enc_cfg_t *c = &e->config;
	vpx_codec_err_t err = vpx_codec_enc_config_default(vpx_codec_vp8_cx(), c, 0);
	if (err) return err;
	e->screen = screen;
	c->g_w = width;
	c->g_h = height;
	c->g_timebase = (vpx_rational_t){1, 30};
	c->g_threads = 1; // a lane is one thread, and its cost must be its own
	c->g_profile = quick_profile;
	c->g_lag_in_frames = 0;
	c->rc_end_usage = VPX_VBR; // the caller fixes each frame's quantizer
	c->rc_dropframe_thresh = 0;
	c->kf_mode = VPX_KF_DISABLED;
	if ((err = vpx_codec_enc_init(&e->codec, vpx_codec_vp8_cx(), c, 0))) return err;
	vpx_codec_control(&e->codec, VP8E_SET_CPUUSED, quick_speed);
	vpx_codec_control(&e->codec, VP8E_SET_SCREEN_CONTENT_MODE, screen);
	// In the error-resilient mode no probabilities carry over and libvpx leaves the references alone,
	// so an unsent frame can be discarded. Set before the start, it would also turn on a cyclic
	// refresh, which spends time and bits on sensor noise.
	c->g_error_resilient = VPX_ERROR_RESILIENT_DEFAULT;
	return vpx_codec_enc_config_set(&e->codec, c);
}

// Without a map every block is coded.
static vpx_codec_err_t encoder_select(encoder *e, unsigned char *active) {
	vpx_active_map_t map = {active, (e->config.g_h + 15) / 16, (e->config.g_w + 15) / 16};
	return vpx_codec_control(&e->codec, VP8E_SET_ACTIVEMAP, &map);
}

static vpx_codec_err_t encoder_run(encoder *e, unsigned char *y, unsigned char *u, unsigned char *v,
		unsigned quantizer, unsigned threshold, int thorough, vpx_enc_frame_flags_t flags) {
	vpx_codec_err_t err;
	unsigned profile = thorough || e->screen ? thorough_profile : quick_profile; // every frame states its own (RFC 6386, section 9.1)
	if (e->config.rc_min_quantizer != quantizer || e->config.rc_max_quantizer != quantizer || e->config.g_profile != profile) {
		e->config.g_profile = profile;
		e->config.rc_min_quantizer = e->config.rc_max_quantizer = quantizer;
		if ((err = vpx_codec_enc_config_set(&e->codec, &e->config))) return err;
	}
	if (e->thorough != thorough) {
		e->thorough = thorough;
		if ((err = vpx_codec_control(&e->codec, VP8E_SET_CPUUSED, !thorough ? quick_speed : e->screen ? scroll_speed : thorough_speed))) return err;
	}
	if (e->threshold != threshold) {
		e->threshold = threshold;
		if ((err = vpx_codec_control(&e->codec, VP8E_SET_STATIC_THRESHOLD, threshold))) return err;
	}
	vpx_image_t image;
	vpx_img_wrap(&image, VPX_IMG_FMT_I420, e->config.g_w, e->config.g_h, 1, y);
	image.planes[VPX_PLANE_U] = u;
	image.planes[VPX_PLANE_V] = v;
	image.stride[VPX_PLANE_Y] = e->config.g_w;
	image.stride[VPX_PLANE_U] = image.stride[VPX_PLANE_V] = (e->config.g_w + 1) / 2;
	if ((err = vpx_codec_encode(&e->codec, &image, e->count++, 1, flags, VPX_DL_REALTIME))) return err;
	e->length = 0;
	vpx_codec_iter_t at = NULL;
	for (const vpx_codec_cx_pkt_t *p; (p = vpx_codec_get_cx_data(&e->codec, &at));) {
		if (p->kind != VPX_CODEC_CX_FRAME_PKT) continue;
		e->data = p->data.frame.buf;
		e->length = p->data.frame.sz;
		e->key = p->data.frame.flags & VPX_FRAME_IS_KEY;
	}
	return VPX_CODEC_OK;
}
*/
import "C"

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/noise"
	"github.com/confer-rtc/confer/internal/media"
)

// Encoder encodes a stream of frames. Its zero value is ready. It is not safe for concurrent use.
//
// Every frame is predicted from the one before, and is also stored as the golden or the altref frame. The other of
// those two, the anchor, holds a frame that is known to have been sent. So after a discard the stream goes on from
// the anchor without a keyframe.
type Encoder struct {
	c        *C.encoder
	screen   bool
	size     media.Size
	noise    noise.Meter
	fresh    bool // prepared, and not yet used
	anchor   int  // index into references
	anchored bool // false while the latest keyframe may be discarded
}

var references = [2]struct{ noUpdate, noReference C.vpx_enc_frame_flags_t }{
	{C.VP8_EFLAG_NO_UPD_GF, C.VP8_EFLAG_NO_REF_GF},
	{C.VP8_EFLAG_NO_UPD_ARF, C.VP8_EFLAG_NO_REF_ARF},
}

// NeedsKey reports whether Encode would make a keyframe.
func (e *Encoder) NeedsKey(size media.Size, plan codec.Plan) bool {
	return size != e.size || e.fresh || plan.Past == codec.Lost || plan.Past == codec.Discarded && !e.anchored
}

// NoiseQuantizer is the quantizer that matches the sensor noise in the frames so far.
func (e *Encoder) NoiseQuantizer() int { return e.noise.Quantizer() }

// Encode returns the coded picture, which is valid until the next call.
func (e *Encoder) Encode(frame *media.Frame, plan codec.Plan) (data []byte, key bool, err error) {
	key = e.NeedsKey(frame.Size, plan)
	if frame.Size != e.size {
		if err := e.open(frame.Size); err != nil {
			return nil, false, err
		}
	}
	var flags C.vpx_enc_frame_flags_t
	switch {
	case key:
		flags, e.anchored, e.fresh = C.VPX_EFLAG_FORCE_KF, false, false
	case plan.Past == codec.Discarded:
		flags = references[e.anchor].noUpdate | references[1-e.anchor].noReference | C.VP8_EFLAG_NO_REF_LAST
	case plan.Droppable:
		flags = C.VP8_EFLAG_NO_UPD_LAST | references[0].noUpdate | references[1].noUpdate | references[0].noReference | references[1].noReference
	default:
		if plan.Past == codec.Sent {
			e.anchor, e.anchored = 1-e.anchor, true
		}
		flags = references[e.anchor].noUpdate | references[0].noReference | references[1].noReference
	}
	y, u, v := frame.Planes()
	code, threshold := C.vpx_codec_err_t(C.VPX_CODEC_OK), 0
	if e.screen {
		code = C.encoder_select(e.c, cBytes(plan.Active))
	} else {
		threshold = e.noise.Observe(frame)
	}
	if code == C.VPX_CODEC_OK {
		code = C.encoder_run(e.c, cBytes(y), cBytes(u), cBytes(v), C.unsigned(plan.Quantizer), C.unsigned(threshold), cBool(plan.Thorough), flags)
	}
	if code != C.VPX_CODEC_OK {
		e.Close()
		return nil, false, failure("encode", code)
	}
	if e.c.length == 0 {
		e.Close()
		return nil, false, errors.New("VP8 encode: no frame came out")
	}
	return unsafe.Slice((*byte)(e.c.data), e.c.length), e.c.key != 0, nil
}

// Prepare pages in the codec's memory for this size, so that the first Encode is as quick as any other keyframe.
func (e *Encoder) Prepare(size media.Size) error {
	if size == e.size {
		return nil
	}
	if err := codec.Warm(e, size, 1+len(references)); err != nil {
		return err
	}
	e.fresh, e.noise = true, noise.Meter{}
	return nil
}

func (e *Encoder) open(size media.Size) error {
	e.Close()
	e.c = (*C.encoder)(C.calloc(1, C.sizeof_encoder))
	if code := C.encoder_open(e.c, C.int(size.Width), C.int(size.Height), cBool(e.screen)); code != C.VPX_CODEC_OK {
		e.Close()
		return failure("encode at "+size.String(), code)
	}
	e.size = size
	return nil
}

// Close frees the codec. The encoder can be used again, and then starts with a keyframe.
func (e *Encoder) Close() {
	if e.c != nil {
		C.vpx_codec_destroy(&e.c.codec)
		C.free(unsafe.Pointer(e.c))
	}
	*e = Encoder{screen: e.screen}
}

func cBool(set bool) C.int {
	if set {
		return 1
	}
	return 0
}

func cBytes(b []byte) *C.uchar { return (*C.uchar)(unsafe.SliceData(b)) }

func failure(action string, code C.vpx_codec_err_t) error {
	return fmt.Errorf("VP8 %s: %s", action, C.GoString(C.vpx_codec_err_to_string(code)))
}
