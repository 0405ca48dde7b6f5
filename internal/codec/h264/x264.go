package h264

/*
#include <stdint.h>
#include <stdlib.h>

// How x264's structures begin in builds 155 to 165, each with more room behind than any of those needs.
// Every other setting is made by its name.
typedef struct { int32_t before[7], width, height, colour_space; int64_t rest[512]; } x264_settings;
typedef struct {
	int type, qp_plus_one, structure, key;
	int64_t pts, dts;
	void *settings;
	int colour_space, plane_count, strides[4];
	uint8_t *planes[4];
	int64_t rest[64];
} x264_picture;
typedef struct { int before[5], size; uint8_t *data; } x264_unit;

typedef struct {
	int (*preset)(x264_settings *, const char *, const char *);
	int (*set)(x264_settings *, const char *, const char *);
	void *(*open)(x264_settings *);
	int (*reconfigure)(void *, x264_settings *);
	int (*invalidate)(void *, int64_t);
	int (*encode)(void *, x264_unit **, int *, x264_picture *, x264_picture *);
	void (*close)(void *);
} x264_library;

static x264_library x264;
static x264_library *x264_functions(void) { return &x264; }

static int x264_begin(x264_settings *s) { return x264.preset(s, "superfast", "zerolatency,psnr"); }
static int x264_set(x264_settings *s, char *name, char *value) { return x264.set(s, name, value); }
static void *x264_open(x264_settings *s) { return x264.open(s); }
static int x264_reconfigure(void *codec, x264_settings *s) { return x264.reconfigure(codec, s); }
static int x264_invalidate(void *codec, int64_t from) { return x264.invalidate(codec, from); }
static void x264_close(void *codec) { x264.close(codec); }

// The units of a frame lie one after another. The number of I420 differs between builds, but it is each one's default.
static x264_unit x264_encode(void *codec, x264_settings *s, uint8_t *y, uint8_t *u, uint8_t *v, int64_t pts, int qp, int key) {
	enum { idr = 1, predicted = 3 };
	x264_picture coded = {0}, picture = {
		.type = key ? idr : predicted, .qp_plus_one = qp + 1, .pts = pts,
		.colour_space = s->colour_space, .plane_count = 3, .strides = {s->width, s->width / 2, s->width / 2}, .planes = {y, u, v},
	};
	x264_unit *units;
	int count, size = x264.encode(codec, &units, &count, &picture, &coded);
	if (size <= 0 || coded.type != picture.type) return (x264_unit){0};
	return (x264_unit){.size = size, .data = units->data};
}
*/
import "C"

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/sys/dynlib"
)

const (
	oldestX264, newestX264 = 155, 165
	// keptReferences is how far back x264 can go after a discard. Each takes the memory of a picture.
	keptReferences = 5

	// ipratio and pbratio only widen the range that a frame's QP may have.
	x264Settings = "log=-1 sliced-threads=1 fps=30 keyint=infinite scenecut=0 ref=1 weightp=0 qp=30 ipratio=10 pbratio=10 deblock=1:1"

	// The levels of effort, fastest first. An encoder that starts with the first lacks the memory for any other.
	fullPel        = "subme=0 me=dia partitions=none trellis=0"
	quarterPel     = "subme=1 me=dia partitions=i8x8 trellis=0"
	finerSearch    = "subme=4 me=dia partitions=i8x8 trellis=0"
	rateDistortion = "subme=7 me=hex partitions=i4x4,i8x8,p8x8 trellis=1"
)

var loadX264 = sync.OnceValue(func() error {
	x := C.x264_functions()
	return dynlib.LoadNewest("libx264", oldestX264, newestX264, func(file string, build int) error {
		return dynlib.Load(file, map[string]*dynlib.Function{
			"x264_param_default_preset": &x.preset, "x264_param_parse": &x.set, fmt.Sprint("x264_encoder_open_", build): &x.open,
			"x264_encoder_reconfig": &x.reconfigure, "x264_encoder_invalidate_reference": &x.invalidate,
			"x264_encoder_encode": &x.encode, "x264_encoder_close": &x.close,
		})
	})
})

// x264Encoder predicts each frame from the latest one that the receiver will have, by invalidating the later
// references. The renumberer then hides the discarded frames from the stream.
type x264Encoder struct {
	codec    unsafe.Pointer
	params   *C.x264_settings
	size     media.Size
	settings codec.Settings
	effort   string

	count      int64       // of frames, and so the next one's pts
	references []reference // those that both ends have, oldest first
	renumberer renumberer
}

type reference struct {
	pts    int64
	number uint // counted from the keyframe
}

func openX264(size media.Size, settings codec.Settings) (libraryEncoder, error) {
	e := &x264Encoder{params: (*C.x264_settings)(C.calloc(1, C.sizeof_x264_settings)), size: size, settings: settings}
	e.renumberer.size, e.renumberer.profile, e.effort = size, settings.Profile, e.effortFor(true)
	threads := 1
	if settings.Sliced {
		threads = 2
	}
	options := fmt.Sprintf("%s %s threads=%d dpb-size=%d cabac=%t 8x8dct=%t",
		x264Settings, e.effort, threads, keptReferences, settings.Profile >= codec.Main, settings.Profile >= codec.High)
	if C.x264_begin(e.params) == 0 && e.set(options) {
		e.params.width, e.params.height = C.int32_t(size.Width), C.int32_t(size.Height)
		e.codec = C.x264_open(e.params)
	}
	if e.codec == nil {
		e.close()
		return nil, errors.New("x264 does not start")
	}
	return e, nil
}

// effortFor lets a thorough frame of any size take no more than about twice as long as a quick one of 720p.
func (e *x264Encoder) effortFor(thorough bool) string {
	switch pixels := e.size.Pixels(); {
	case !e.settings.Thorough:
		return fullPel
	case !thorough:
		return quarterPel
	case pixels > 960*540:
		return finerSearch
	}
	return rateDistortion
}

func (e *x264Encoder) set(settings string) bool {
	for setting := range strings.FieldsSeq(settings) {
		text := []byte(strings.Replace(setting, "=", "\x00", 1) + "\x00")
		value := text[strings.IndexByte(setting, '=')+1:]
		if C.x264_set(e.params, (*C.char)(unsafe.Pointer(&text[0])), (*C.char)(unsafe.Pointer(&value[0]))) != 0 {
			return false
		}
	}
	return true
}

func (e *x264Encoder) canResume(unsent int) bool { return unsent < len(e.references) }

func (e *x264Encoder) encode(picture *media.Frame, qp int, key bool, plan codec.Plan) ([]byte, error) {
	if effort := e.effortFor(plan.Thorough); effort != e.effort {
		if e.effort = effort; !e.set(effort) || C.x264_reconfigure(e.codec, e.params) != 0 {
			return nil, errors.New("x264 refuses a change of effort")
		}
	}
	this := reference{pts: e.count}
	if key {
		e.references = e.references[:0]
	} else {
		if plan.Past == codec.Discarded {
			e.references = e.references[:len(e.references)-plan.Unsent]
		}
		last := e.references[len(e.references)-1]
		if this.number = last.number + 1; last.pts+1 < this.pts {
			C.x264_invalidate(e.codec, C.int64_t(last.pts+1))
		}
	}
	y, u, v := picture.Planes()
	coded := C.x264_encode(e.codec, e.params, cBytes(y), cBytes(u), cBytes(v), C.int64_t(this.pts), C.int(qp), cBool(key))
	if coded.size == 0 {
		return nil, errors.New("x264 did not give the frame that was asked for")
	}
	droppable := plan.Droppable && !key
	if e.count++; !droppable {
		e.references = append(e.references, this)
	}
	// An invalidated frame keeps its place in x264's DPB until it is pushed out.
	e.references = slices.DeleteFunc(e.references, func(r reference) bool { return r.pts < e.count-keptReferences })
	return e.renumberer.rewrite(unsafe.Slice((*byte)(coded.data), coded.size), this.number, droppable), nil
}

func (e *x264Encoder) close() {
	if e.codec != nil {
		C.x264_close(e.codec)
	}
	C.free(unsafe.Pointer(e.params))
}
