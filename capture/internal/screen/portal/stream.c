#include <dlfcn.h>
#include <pipewire/pipewire.h>
#include <spa/param/video/format-utils.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "pixels.h"
#include "stream.h"

#define FUNCTIONS(F) \
	F(init) F(properties_new) \
	F(thread_loop_new) F(thread_loop_get_loop) F(thread_loop_start) F(thread_loop_stop) F(thread_loop_destroy) \
	F(thread_loop_lock) F(thread_loop_unlock) \
	F(context_new) F(context_connect_fd) F(context_destroy) \
	F(stream_new) F(stream_add_listener) F(stream_connect) F(stream_update_params) F(stream_destroy) \
	F(stream_dequeue_buffer) F(stream_queue_buffer) F(stream_set_active)

#define DECLARE(name) __typeof__(pw_##name) *name;
static struct { FUNCTIONS(DECLARE) } pw;

// This is SPA_META_VideoTransform, which headers before PipeWire 0.3.62 lack. It holds one uint32_t.
enum { META_TRANSFORM = 8 };

struct stream {
	struct pw_thread_loop *loop;
	struct pw_context *context;
	struct pw_stream *stream;
	struct spa_hook listener;
	int wake;
	// The loop's lock guards the rest.
	frame_info info;
	const pixel_layout *layout; // NULL until a format is agreed
	int ended;
	// Only the newest frame is held back, so that the desktop always has a buffer for the next.
	struct pw_buffer *newest;
};

int stream_load(void) {
	void *library = dlopen("libpipewire-0.3.so.0", RTLD_LAZY);
#define FIND(name) && (pw.name = dlsym(library, "pw_" #name))
	if (!(library FUNCTIONS(FIND))) return 0;
	pw.init(NULL, NULL);
	return 1;
}

static void hold(stream *s, struct pw_buffer *buffer) {
	if (s->newest) pw.stream_queue_buffer(s->stream, s->newest);
	s->newest = buffer;
}

static void on_state(void *data, enum pw_stream_state old, enum pw_stream_state state, const char *error) {
	stream *s = data;
	s->ended |= state == PW_STREAM_STATE_ERROR || state == PW_STREAM_STATE_UNCONNECTED;
	eventfd_write(s->wake, 1);
}

static void on_param(void *data, uint32_t id, const struct spa_pod *param) {
	stream *s = data;
	struct spa_video_info_raw raw = {0};
	if (id != SPA_PARAM_Format || !param || spa_format_video_raw_parse(param, &raw) < 0) return;
	hold(s, NULL);
	s->layout = pixel_layout_of(raw.format);
	s->info = (frame_info){raw.size.width, raw.size.height, s->layout && pixels_are_rgbx(s->layout)};

	uint8_t space[512];
	struct spa_pod_builder b = SPA_POD_BUILDER_INIT(space, sizeof space);
	const struct spa_pod *params[2];
	params[0] = spa_pod_builder_add_object(&b, SPA_TYPE_OBJECT_ParamBuffers, SPA_PARAM_Buffers,
		SPA_PARAM_BUFFERS_buffers, SPA_POD_CHOICE_RANGE_Int(3, 2, 16),
		SPA_PARAM_BUFFERS_dataType, SPA_POD_CHOICE_FLAGS_Int(1 << SPA_DATA_MemFd | 1 << SPA_DATA_MemPtr));
	params[1] = spa_pod_builder_add_object(&b, SPA_TYPE_OBJECT_ParamMeta, SPA_PARAM_Meta,
		SPA_PARAM_META_type, SPA_POD_Id(META_TRANSFORM), SPA_PARAM_META_size, SPA_POD_Int(sizeof(uint32_t)));
	pw.stream_update_params(s->stream, params, 2);
}

static void on_remove_buffer(void *data, struct pw_buffer *buffer) {
	stream *s = data;
	if (s->newest == buffer) s->newest = NULL;
}

// lines finds the frame in a buffer. It returns NULL for one that has none, or only part of one.
static const uint8_t *lines(const stream *s, const struct pw_buffer *buffer, size_t *stride) {
	if (buffer->buffer->n_datas < 1 || !s->layout || s->info.width < 1 || s->info.height < 1) return NULL;
	const struct spa_data *d = buffer->buffer->datas;
	struct spa_chunk chunk = *d->chunk; // it is in memory that the desktop may write
	uint64_t line = s->layout->bytes * (uint64_t)s->info.width;
	*stride = chunk.stride > 0 ? (uint64_t)chunk.stride : line;
	if (!d->data || chunk.size == 0 || chunk.flags & SPA_CHUNK_FLAG_CORRUPTED || *stride < line) return NULL;
	if (chunk.offset + (uint64_t)*stride * (s->info.height - 1) + line > d->maxsize) return NULL;
	return (const uint8_t *)d->data + chunk.offset;
}

static void on_process(void *data) {
	stream *s = data;
	size_t stride;
	for (struct pw_buffer *buffer; (buffer = pw.stream_dequeue_buffer(s->stream));) {
		if (lines(s, buffer, &stride)) hold(s, buffer);
		else pw.stream_queue_buffer(s->stream, buffer);
	}
	if (s->newest) eventfd_write(s->wake, 1);
}

static const struct pw_stream_events events = {
	PW_VERSION_STREAM_EVENTS,
	.state_changed = on_state, .param_changed = on_param, .remove_buffer = on_remove_buffer, .process = on_process,
};

// offer describes a stream in any of count layouts.
static const struct spa_pod *offer(struct spa_pod_builder *b, const pixel_layout *layouts, int count, int fps) {
	struct spa_pod_frame object, choice;
	struct spa_fraction most = {fps, 1}, none = {0, 1};
	spa_pod_builder_push_object(b, &object, SPA_TYPE_OBJECT_Format, SPA_PARAM_EnumFormat);
	spa_pod_builder_add(b,
		SPA_FORMAT_mediaType, SPA_POD_Id(SPA_MEDIA_TYPE_video),
		SPA_FORMAT_mediaSubtype, SPA_POD_Id(SPA_MEDIA_SUBTYPE_raw),
		SPA_FORMAT_VIDEO_size, SPA_POD_CHOICE_RANGE_Rectangle(&SPA_RECTANGLE(1920, 1080), &SPA_RECTANGLE(1, 1), &SPA_RECTANGLE(16384, 16384)),
		SPA_FORMAT_VIDEO_framerate, SPA_POD_CHOICE_RANGE_Fraction(&none, &none, &most),
		SPA_FORMAT_VIDEO_maxFramerate, SPA_POD_CHOICE_RANGE_Fraction(&most, &none, &most), 0);
	spa_pod_builder_prop(b, SPA_FORMAT_VIDEO_format, 0);
	spa_pod_builder_push_choice(b, &choice, SPA_CHOICE_Enum, 0);
	spa_pod_builder_id(b, layouts[0].format); // the default comes before the choices
	for (int i = 0; i < count; i++) spa_pod_builder_id(b, layouts[i].format);
	spa_pod_builder_pop(b, &choice);
	return spa_pod_builder_pop(b, &object);
}

static int connect_node(stream *s, uint32_t node, int fps) {
	uint8_t space[2048];
	struct spa_pod_builder b = SPA_POD_BUILDER_INIT(space, sizeof space);
	// The plain layouts are an offer of their own, so that a desktop with a choice takes one of them.
	const struct spa_pod *offers[2];
	offers[0] = offer(&b, pixel_layouts, PLAIN_LAYOUTS, fps);
	offers[1] = offer(&b, pixel_layouts + PLAIN_LAYOUTS, LAYOUTS - PLAIN_LAYOUTS, fps);
	pw.stream_add_listener(s->stream, &s->listener, &events, s);
	// Without DONT_RECONNECT, a camera could take the place of a screen that has gone.
	return pw.stream_connect(s->stream, PW_DIRECTION_INPUT, node,
		PW_STREAM_FLAG_AUTOCONNECT | PW_STREAM_FLAG_MAP_BUFFERS | PW_STREAM_FLAG_DONT_RECONNECT, offers, 2);
}

stream *stream_open(int remote, uint32_t node, int fps, int wake) {
	stream *s = calloc(1, sizeof *s);
	if (s && (s->loop = pw.thread_loop_new("screen", NULL))) s->context = pw.context_new(pw.thread_loop_get_loop(s->loop), NULL, 0);
	if (!s || !s->context) {
		close(remote);
	} else {
		s->wake = wake;
		struct pw_core *core = pw.context_connect_fd(s->context, remote, NULL, 0);
		if (core) {
			s->stream = pw.stream_new(core, "confer",
				pw.properties_new(PW_KEY_MEDIA_TYPE, "Video", PW_KEY_MEDIA_CATEGORY, "Capture", PW_KEY_MEDIA_ROLE, "Screen", NULL));
		}
		if (s->stream && connect_node(s, node, fps) >= 0 && pw.thread_loop_start(s->loop) >= 0) return s;
	}
	if (s) stream_close(s);
	return NULL;
}

static int take(stream *s, frame_info *info, uint8_t *into, size_t room) {
	if (s->ended) return STREAM_ENDED;
	size_t stride, line = 4 * (size_t)s->info.width;
	const uint8_t *from = s->newest ? lines(s, s->newest, &stride) : NULL;
	if (!from) return STREAM_IDLE;
	*info = s->info;
	if (line * info->height > room) return STREAM_NO_ROOM;
	for (int y = 0; y < info->height; y++) pixels_unpack(into + y * line, from + y * stride, info->width, s->layout);
	const uint32_t *transform = spa_buffer_find_meta_data(s->newest->buffer, META_TRANSFORM, sizeof *transform);
	info->transform = transform ? *transform % 8 : 0;
	hold(s, NULL);
	return STREAM_FRAME;
}

int stream_take(stream *s, frame_info *info, uint8_t *into, size_t room) {
	pw.thread_loop_lock(s->loop);
	int result = take(s, info, into, room);
	pw.thread_loop_unlock(s->loop);
	return result;
}

void stream_pause(stream *s, int paused) {
	pw.thread_loop_lock(s->loop);
	pw.stream_set_active(s->stream, !paused);
	pw.thread_loop_unlock(s->loop);
}

void stream_close(stream *s) {
	if (s->loop) pw.thread_loop_stop(s->loop);
	if (s->stream) pw.stream_destroy(s->stream);
	if (s->context) pw.context_destroy(s->context);
	if (s->loop) pw.thread_loop_destroy(s->loop);
	free(s);
}
