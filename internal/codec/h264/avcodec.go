package h264

/*
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

// How a packet and a frame begin in libavcodec 58 to 63. The library allocates both.
typedef struct { void *buffer; int64_t pts, dts; uint8_t *data; int size; } av_packet;
typedef struct { uint8_t *planes[8]; int strides[8]; void *extended; int width, height, samples, format; } av_frame;

typedef struct {
	void *(*find_decoder)(const char *);
	void *(*new_context)(void *);
	int (*set_option)(void *, const char *, const char *, int);
	int (*open)(void *, void *, void *);
	av_packet *(*new_packet)(void);
	av_frame *(*new_frame)(void);
	int (*send)(void *, av_packet *);
	int (*receive)(void *, av_frame *);
	void (*free_context)(void **);
	void (*free_packet)(av_packet **);
	void (*free_frame)(av_frame **);
	void (*set_log_level)(int);
	const char *(*format_name)(int);
} av_library;

static av_library av;
static av_library *av_functions(void) { return &av; }

typedef struct { void *context; av_packet *packet; av_frame *frame; } av_decoder;

// Some distributions build the library without H.264, or with only a wrapper of OpenH264.
static int av_start(void) {
	enum { quiet = -8 };
	av.set_log_level(quiet);
	return av.find_decoder("h264") != NULL;
}

static int av_open(av_decoder *d, int threaded, int lenient) {
	void *h264 = av.find_decoder("h264");
	d->context = av.new_context(h264), d->packet = av.new_packet(), d->frame = av.new_frame();
	// Left to itself it conceals damage, which then lasts until a keyframe that nobody asks for.
	return d->context && d->packet && d->frame && av.set_option(d->context, "threads", threaded ? "2" : "1", 0) >= 0 &&
		av.set_option(d->context, "flags", "+unaligned", 0) >= 0 && // or it crops too little on the left
		av.set_option(d->context, "thread_type", "slice", 0) >= 0 &&
		av.set_option(d->context, "err_detect", lenient ? "0" : "explode", 0) >= 0 && av.open(d->context, h264, NULL) >= 0;
}

static const char *av_format_name(int format) { return av.format_name(format); }

static void av_set_chunks(av_decoder *d, int on) { av.set_option(d->context, "flags2", on ? "+chunks" : "-chunks", 0); }

// The library copies a packet that it does not own.
static int av_decode(av_decoder *d, uint8_t *data, int size) {
	d->packet->data = data, d->packet->size = size;
	int result = av.send(d->context, d->packet);
	d->packet->data = NULL;
	return result < 0 ? result : av.receive(d->context, d->frame);
}

static void av_close(av_decoder *d) {
	av.free_context(&d->context), av.free_packet(&d->packet), av.free_frame(&d->frame);
}
*/
import "C"

import (
	"errors"
	"fmt"
	"sync"
	"syscall"
	"unsafe"

	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/sys/dynlib"
)

// The versions of FFmpeg 4.0 to 9.
const oldestAVCodec, newestAVCodec = 58, 63

var loadAVCodec = sync.OnceValue(func() error {
	av := C.av_functions()
	return dynlib.LoadNewest("libavcodec", oldestAVCodec, newestAVCodec, func(file string, _ int) error {
		err := dynlib.Load(file, map[string]*dynlib.Function{
			"avcodec_find_decoder_by_name": &av.find_decoder, "avcodec_alloc_context3": &av.new_context,
			"av_opt_set": &av.set_option, "avcodec_open2": &av.open, "av_packet_alloc": &av.new_packet, "av_frame_alloc": &av.new_frame,
			"avcodec_send_packet": &av.send, "avcodec_receive_frame": &av.receive, "avcodec_free_context": &av.free_context,
			"av_packet_free": &av.free_packet, "av_frame_free": &av.free_frame, "av_log_set_level": &av.set_log_level,
			"av_get_pix_fmt_name": &av.format_name,
		})
		if err == nil && C.av_start() == 0 {
			return fmt.Errorf("%s was built without a decoder for H.264: install a full build of FFmpeg", file)
		}
		return err
	})
})

type avDecoder struct {
	c         C.av_decoder
	spareCore func() bool // nil if the library has no second thread
	chunked   bool
}

func openAVCodec(spareCore func() bool, lenient bool) (libraryDecoder, error) {
	d := &avDecoder{spareCore: spareCore}
	if C.av_open(&d.c, cBool(spareCore != nil), cBool(lenient)) == 0 {
		d.close()
		return nil, errors.New("libavcodec does not start")
	}
	return d, nil
}

// feed gives the library one slice at a time when no core is spare, which keeps its second thread idle. The number
// of threads itself could change only at a keyframe.
func (d *avDecoder) feed(data []byte) C.int {
	end := len(data)
	if d.spareCore != nil && !d.spareCore() {
		end = annexb.SecondSlice(data)
	}
	if chunked := end < len(data); chunked != d.chunked {
		d.chunked = chunked
		C.av_set_chunks(&d.c, cBool(chunked))
	}
	for {
		result := C.av_decode(&d.c, cBytes(data), C.int(end))
		if data = data[end:]; len(data) == 0 || result != -C.int(syscall.EAGAIN) {
			return result
		}
		end = annexb.SecondSlice(data)
	}
}

func (d *avDecoder) decode(data []byte) (image, error) {
	const limitedRange420, fullRange420 = 0, 12
	result, frame := d.feed(data), d.c.frame
	switch {
	case result == -C.int(syscall.EAGAIN):
		return image{}, nil
	case result < 0:
		return image{}, errDamaged
	}
	decoded := image{Size: media.Size{Width: int(frame.width), Height: int(frame.height)}}
	if frame.format != limitedRange420 && frame.format != fullRange420 {
		var err error
		if decoded.layout, err = layoutOf(C.GoString(C.av_format_name(frame.format))); err != nil {
			return image{}, err
		}
	}
	for i := range decoded.planes {
		decoded.planes[i], decoded.strides[i] = unsafe.Pointer(frame.planes[i]), int(frame.strides[i])
	}
	return decoded, nil
}

func (d *avDecoder) close() { C.av_close(&d.c) }

func cBytes(b []byte) *C.uint8_t { return (*C.uint8_t)(unsafe.SliceData(b)) }
