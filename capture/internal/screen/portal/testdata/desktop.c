// A desktop's end of a screen cast, which shows the picture on its standard input.
// Usage: desktop FORMAT WIDTH HEIGHT STRIDE TRANSFORM. It prints its node.
#include <pipewire/pipewire.h>
#include <spa/debug/types.h>
#include <spa/param/video/format-utils.h>
#include <stdio.h>

static struct pw_stream *stream;
static uint8_t picture[4096];
static int size, stride, transform;

static void on_state(void *data, enum pw_stream_state old, enum pw_stream_state state, const char *error) {
	if (old == PW_STREAM_STATE_CONNECTING) dprintf(1, "%u\n", pw_stream_get_node_id(stream));
}

static void on_param(void *data, uint32_t id, const struct spa_pod *param) {
	if (id != SPA_PARAM_Format || !param) return;
	uint8_t space[512];
	struct spa_pod_builder b = SPA_POD_BUILDER_INIT(space, sizeof space);
	const struct spa_pod *params[] = {
		spa_pod_builder_add_object(&b, SPA_TYPE_OBJECT_ParamBuffers, SPA_PARAM_Buffers,
			SPA_PARAM_BUFFERS_buffers, SPA_POD_CHOICE_RANGE_Int(4, 2, 16), SPA_PARAM_BUFFERS_blocks, SPA_POD_Int(1),
			SPA_PARAM_BUFFERS_size, SPA_POD_Int(size), SPA_PARAM_BUFFERS_stride, SPA_POD_Int(stride)),
		spa_pod_builder_add_object(&b, SPA_TYPE_OBJECT_ParamMeta, SPA_PARAM_Meta,
			SPA_PARAM_META_type, SPA_POD_Id(SPA_META_VideoTransform), SPA_PARAM_META_size, SPA_POD_Int(sizeof(struct spa_meta_videotransform))),
	};
	pw_stream_update_params(stream, params, transform < 0 ? 1 : 2);
}

static void on_timer(void *data, uint64_t expirations) {
	struct pw_buffer *next = pw_stream_get_state(stream, NULL) == PW_STREAM_STATE_STREAMING ? pw_stream_dequeue_buffer(stream) : NULL;
	if (!next) return;
	struct spa_meta_videotransform *meta = spa_buffer_find_meta_data(next->buffer, SPA_META_VideoTransform, sizeof *meta);
	if (meta) meta->transform = transform;
	memcpy(next->buffer->datas->data, picture, size);
	*next->buffer->datas->chunk = (struct spa_chunk){.size = size, .stride = stride};
	pw_stream_queue_buffer(stream, next);
	pw_stream_trigger_process(stream);
}

int main(int argc, char **argv) {
	size = fread(picture, 1, sizeof picture, stdin), stride = atoi(argv[4]), transform = atoi(argv[5]);
	struct spa_video_info_raw raw = {.size = {atoi(argv[2]), atoi(argv[3])}, .framerate = {0, 1}};
	for (const struct spa_type_info *known = spa_type_video_format; known->name; known++) {
		if (!strcmp(spa_debug_type_short_name(known->name), argv[1])) raw.format = known->type;
	}
	pw_init(NULL, NULL);
	struct pw_main_loop *main_loop = pw_main_loop_new(NULL);
	struct pw_loop *loop = pw_main_loop_get_loop(main_loop);
	static const struct pw_stream_events events = {PW_VERSION_STREAM_EVENTS, .state_changed = on_state, .param_changed = on_param};
	stream = pw_stream_new_simple(loop, "desktop", pw_properties_new(PW_KEY_MEDIA_CLASS, "Video/Source", NULL), &events, NULL);
	uint8_t space[512];
	const struct spa_pod *format = spa_format_video_raw_build(&SPA_POD_BUILDER_INIT(space, sizeof space), SPA_PARAM_EnumFormat, &raw);
	pw_stream_connect(stream, PW_DIRECTION_OUTPUT, PW_ID_ANY, PW_STREAM_FLAG_DRIVER | PW_STREAM_FLAG_MAP_BUFFERS, &format, 1);
	struct timespec interval = {0, 10000000};
	pw_loop_update_timer(loop, pw_loop_add_timer(loop, on_timer, NULL), &interval, &interval, false);
	return pw_main_loop_run(main_loop);
}
