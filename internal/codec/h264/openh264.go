package h264

/*
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <wels/codec_api.h>
#include <wels/codec_ver.h>

// Its structures change with its name, so only the library of the headers will do.
enum { wels_name = OPENH264_MINOR >= 6 ? 8 : OPENH264_MINOR >= 3 ? 7 : OPENH264_MINOR >= 1 ? 6 : 5 };

typedef struct {
	int (*new_encoder)(ISVCEncoder **);
	void (*free_encoder)(ISVCEncoder *);
	long (*new_decoder)(ISVCDecoder **);
	void (*free_decoder)(ISVCDecoder *);
} wels_library;

static wels_library wels;
static wels_library *wels_functions(void) { return &wels; }

typedef struct {
	ISVCEncoder *codec;
	SEncParamExt settings;
	SFrameBSInfo coded;
	long long count;
} wels_encoder;

static int wels_encoder_open(wels_encoder *e, int width, int height, int layered) {
	if (wels.new_encoder(&e->codec) || !e->codec) return 0;
	int quiet = WELS_LOG_QUIET;
	(*e->codec)->SetOption(e->codec, ENCODER_OPTION_TRACE_LEVEL, &quiet);
	SEncParamExt *s = &e->settings;
	SSpatialLayerConfig *layer = s->sSpatialLayers;
	(*e->codec)->GetDefaultParams(e->codec, s);
	s->iPicWidth = layer->iVideoWidth = width;
	s->iPicHeight = layer->iVideoHeight = height;
	s->fMaxFrameRate = layer->fFrameRate = 30;
	s->iTargetBitrate = layer->iSpatialBitrate = 2000000; // only for the level that it states
	s->iRCMode = RC_OFF_MODE;
	s->iTemporalLayerNum = layered ? 2 : 1;
	s->iMultipleThreadIdc = 1;
	s->iComplexityMode = LOW_COMPLEXITY;
	s->eSpsPpsIdStrategy = CONSTANT_ID;
	s->bEnableFrameSkip = s->bEnableAdaptiveQuant = s->bEnableSceneChangeDetect = false;
	layer->bVideoSignalTypePresent = layer->bColorDescriptionPresent = true;
	layer->uiColorMatrix = CM_SMPTE170M;
	return !(*e->codec)->InitializeExt(e->codec, s);
}

static int wels_encode(wels_encoder *e, uint8_t *y, uint8_t *u, uint8_t *v, int qp, int key) {
	SEncParamExt *s = &e->settings;
	if (s->sSpatialLayers->iDLayerQp != qp) {
		s->sSpatialLayers->iDLayerQp = qp;
		if ((*e->codec)->SetOption(e->codec, ENCODER_OPTION_SVC_ENCODE_PARAM_EXT, s)) return 0;
	}
	if (key && (*e->codec)->ForceIntraFrame(e->codec, true)) return 0;
	SSourcePicture picture = {
		.iColorFormat = videoFormatI420, .iStride = {s->iPicWidth, s->iPicWidth / 2, s->iPicWidth / 2}, .pData = {y, u, v},
		.iPicWidth = s->iPicWidth, .iPicHeight = s->iPicHeight, .uiTimeStamp = 33 * e->count++,
	};
	return !(*e->codec)->EncodeFrame(e->codec, &picture, &e->coded) && e->coded.eFrameType != videoFrameTypeSkip;
}

static void wels_encoder_close(wels_encoder *e) {
	if (e->codec) wels.free_encoder(e->codec);
	free(e);
}

static ISVCDecoder *wels_decoder_open(int lenient) {
	ISVCDecoder *codec = NULL;
	if (wels.new_decoder(&codec) || !codec) return NULL;
	int quiet = WELS_LOG_QUIET;
	(*codec)->SetOption(codec, DECODER_OPTION_TRACE_LEVEL, &quiet);
	SDecodingParam settings = {.eEcActiveIdc = lenient ? ERROR_CON_SLICE_COPY_CROSS_IDR : ERROR_CON_DISABLE, .sVideoProperty.eVideoBsType = VIDEO_BITSTREAM_AVC};
	if (!(*codec)->Initialize(codec, &settings)) return codec;
	wels.free_decoder(codec);
	return NULL;
}

typedef struct { int ok, width, height, strides[2]; uint8_t *planes[3]; } wels_image;

// Beyond the Baseline profile it holds a picture back in case B slices come.
static wels_image wels_decode(ISVCDecoder *codec, uint8_t *data, int size, int reordered) {
	wels_image image = {0};
	SBufferInfo info = {0};
	image.ok = (*codec)->DecodeFrameNoDelay(codec, data, size, image.planes, &info) == dsErrorFree;
	if (image.ok && !info.iBufferStatus && !reordered) (*codec)->FlushFrame(codec, image.planes, &info);
	if (info.iBufferStatus) {
		SSysMEMBuffer *b = &info.UsrData.sSystemBuffer;
		image.width = b->iWidth, image.height = b->iHeight;
		memcpy(image.strides, b->iStride, sizeof image.strides);
	}
	return image;
}

static void wels_decoder_close(ISVCDecoder *codec) { wels.free_decoder(codec); }
*/
import "C"

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/sys/dynlib"
)

// OpenH264 is the name of the library that gives H.264 in both directions.
var OpenH264 = fmt.Sprint("libopenh264.so.", C.wels_name)

var errOpenH264 = errors.New(OpenH264 + " does not start")

var loadOpenH264 = sync.OnceValue(func() error {
	wels := C.wels_functions()
	if err := dynlib.Load(OpenH264, map[string]*dynlib.Function{
		"WelsCreateSVCEncoder": &wels.new_encoder, "WelsDestroySVCEncoder": &wels.free_encoder,
		"WelsCreateDecoder": &wels.new_decoder, "WelsDestroyDecoder": &wels.free_decoder,
	}); err != nil {
		return err
	}
	trial := C.wels_decoder_open(0) // Fedora and Flatpak have a stub of that name, which does nothing
	if trial == nil {
		return fmt.Errorf("%w, and may be a stand-in: install Cisco's OpenH264", errOpenH264)
	}
	C.wels_decoder_close(trial)
	return nil
})

// welsEncoder makes Constrained Baseline.
type welsEncoder struct {
	c    *C.wels_encoder
	data []byte
}

func openOpenH264Encoder(size media.Size, settings codec.Settings) (libraryEncoder, error) {
	if loadOpenH264() != nil {
		return nil, errOpenH264
	}
	e := &welsEncoder{c: (*C.wels_encoder)(C.calloc(1, C.sizeof_wels_encoder))}
	if C.wels_encoder_open(e.c, C.int(size.Width), C.int(size.Height), cBool(settings.Layered)) == 0 {
		e.close()
		return nil, errOpenH264
	}
	return e, nil
}

// canResume is false because OpenH264 goes back only to long-term references, at times of its own choosing.
func (*welsEncoder) canResume(int) bool { return false }

func (e *welsEncoder) encode(picture *media.Frame, qp int, key bool, _ codec.Plan) ([]byte, error) {
	y, u, v := picture.Planes()
	if C.wels_encode(e.c, cBytes(y), cBytes(u), cBytes(v), C.int(qp), cBool(key)) == 0 {
		return nil, errors.New("no frame came out of OpenH264")
	}
	e.data = e.data[:0]
	for _, layer := range e.c.coded.sLayerInfo[:e.c.coded.iLayerNum] {
		var length C.int
		for _, unit := range unsafe.Slice(layer.pNalLengthInByte, layer.iNalCount) {
			length += unit
		}
		e.data = append(e.data, unsafe.Slice((*byte)(layer.pBsBuf), length)...)
	}
	return e.data, nil
}

func (e *welsEncoder) close() { C.wels_encoder_close(e.c) }

type welsDecoder struct {
	c                  *C.ISVCDecoder
	reordered, lenient bool
}

func openOpenH264Decoder(lenient bool) (libraryDecoder, error) {
	if loadOpenH264() == nil {
		if c := C.wels_decoder_open(cBool(lenient)); c != nil {
			return &welsDecoder{c: c, lenient: lenient}, nil
		}
	}
	return nil, errOpenH264
}

func (d *welsDecoder) decode(data []byte) (image, error) {
	d.reordered = d.reordered || annexb.Bipredicted(data)
	result := C.wels_decode(d.c, cBytes(data), C.int(len(data)), cBool(d.reordered))
	if result.ok == 0 && d.lenient && result.width == 0 {
		return image{}, needAVCodec()
	} else if result.ok == 0 && !d.lenient {
		return image{}, errDamaged
	}
	decoded := image{Size: media.Size{Width: int(result.width), Height: int(result.height)}}
	for i := range decoded.planes {
		decoded.planes[i], decoded.strides[i] = unsafe.Pointer(result.planes[i]), int(result.strides[min(i, 1)])
	}
	return decoded, nil
}

// needAVCodec is the error for a camera's frame, which may be intact and only use tools that OpenH264 lacks.
func needAVCodec() error {
	if err := loadAVCodec(); err != nil && err != dynlib.ErrAbsent {
		return fmt.Errorf("OpenH264 cannot decode it, and %w", err)
	}
	return errors.New("OpenH264 cannot decode it: install FFmpeg's libavcodec, which takes more")
}

func (d *welsDecoder) close() { C.wels_decoder_close(d.c) }

func cBool(set bool) C.int {
	if set {
		return 1
	}
	return 0
}
