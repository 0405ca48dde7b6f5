#include "pulse.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define FUNCTIONS(X) \
	X(mainloop_new) X(mainloop_get_api) X(mainloop_prepare) X(mainloop_poll) X(mainloop_dispatch) X(mainloop_free) \
	X(context_new) X(context_connect) X(context_get_state) X(context_disconnect) X(context_unref) \
	X(context_get_server_info) X(context_get_sink_info_list) X(context_get_source_info_list) \
	X(context_subscribe) X(context_set_subscribe_callback) X(operation_get_state) X(operation_cancel) X(operation_unref) \
	X(proplist_new) X(proplist_sets) X(proplist_free) \
	X(channel_map_init_auto) X(stream_new_with_proplist) X(stream_connect_playback) X(stream_connect_record) X(stream_get_state) \
	X(stream_writable_size) X(stream_write) X(stream_peek) X(stream_drop) X(stream_get_latency) X(stream_get_timing_info) X(stream_unref)

#define DECLARE(name) __typeof__(pa_##name) *name;
static struct { FUNCTIONS(DECLARE) } pa;

enum { poll_microseconds = 50000, timeout_seconds = 3 };

int pulse_load(void) {
	void *library = dlopen("libpulse.so.0", RTLD_NOW);
#define FIND(name) && (pa.name = dlsym(library, "pa_" #name))
	return library FUNCTIONS(FIND);
}

static int iterate(pulse *p) {
	return pa.mainloop_prepare(p->loop, poll_microseconds) >= 0 && pa.mainloop_poll(p->loop) >= 0 && pa.mainloop_dispatch(p->loop) >= 0 &&
		PA_CONTEXT_IS_GOOD(pa.context_get_state(p->context));
}

static time_t seconds(void) {
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec;
}

#define ITERATE_WHILE(p, condition) for (time_t limit = seconds() + timeout_seconds; (condition) && seconds() < limit && iterate(p);)

static int finish(pulse *p, pa_operation *operation) {
	if (!operation) return 0;
	ITERATE_WHILE(p, pa.operation_get_state(operation) == PA_OPERATION_RUNNING);
	int done = pa.operation_get_state(operation) == PA_OPERATION_DONE;
	if (!done) pa.operation_cancel(operation);
	pa.operation_unref(operation);
	return done;
}

int pulse_connect(pulse *p) {
	if (!(p->loop = pa.mainloop_new()) || !(p->context = pa.context_new(pa.mainloop_get_api(p->loop), "confer")) ||
		pa.context_connect(p->context, NULL, PA_CONTEXT_NOAUTOSPAWN, NULL) < 0) return 0;
	ITERATE_WHILE(p, pa.context_get_state(p->context) != PA_CONTEXT_READY);
	return pa.context_get_state(p->context) == PA_CONTEXT_READY;
}

static void add(pulse *p, const char *name, const char *description, int monitor, pa_channel_map map) {
	pulse_device *more = realloc(p->devices, (p->count + 1) * sizeof *more);
	if (!more) return;
	pulse_device *d = &(p->devices = more)[p->count++];
	*d = (pulse_device){.monitor = monitor, .map = map};
	snprintf(d->name, sizeof d->name, "%s", name ? name : "");
	snprintf(d->description, sizeof d->description, "%s", description ? description : "");
}

static void add_sink(pa_context *context, const pa_sink_info *i, int end, void *p) {
	if (!end) add(p, i->name, i->description, 0, i->channel_map);
}

static void add_source(pa_context *context, const pa_source_info *i, int end, void *p) {
	if (!end) add(p, i->name, i->description, i->monitor_of_sink != PA_INVALID_INDEX, i->channel_map);
}

static void note_default(pa_context *context, const pa_server_info *i, void *argument) {
	pulse *p = argument;
	const char *name = !i ? NULL : p->playback ? i->default_sink_name : i->default_source_name;
	snprintf(p->default_name, sizeof p->default_name, "%s", name ? name : "");
}

static void note_change(pa_context *context, pa_subscription_event_type_t event, uint32_t index, void *p) {
	// A source's own changes are of its volume and the like.
	if (event != (PA_SUBSCRIPTION_EVENT_SOURCE | PA_SUBSCRIPTION_EVENT_CHANGE)) ((pulse *)p)->changed = 1;
}

int pulse_list(pulse *p, int playback) {
	p->playback = playback;
	p->count = 0;
	if (!playback) { // before the list, so that no change falls between
		pa.context_set_subscribe_callback(p->context, note_change, p);
		finish(p, pa.context_subscribe(p->context, PA_SUBSCRIPTION_MASK_SERVER | PA_SUBSCRIPTION_MASK_SOURCE, NULL, NULL));
	}
	return finish(p, pa.context_get_server_info(p->context, note_default, p)) &&
		finish(p, playback ? pa.context_get_sink_info_list(p->context, add_sink, p) : pa.context_get_source_info_list(p->context, add_source, p));
}

int pulse_open(pulse *p, int playback, const pulse_device *device, int phone, int channels, int rate, int period, int buffer) {
	pa_stream_flags_t flags = PA_STREAM_ADJUST_LATENCY | PA_STREAM_AUTO_TIMING_UPDATE | PA_STREAM_INTERPOLATE_TIMING | PA_STREAM_NOT_MONOTONIC;
	// When a microphone goes, the server would move its streams to whatever is left, a monitor too.
	if (device) flags |= PA_STREAM_DONT_MOVE;
	pa_channel_map map;
	if (playback || !device) {
		pa.channel_map_init_auto(&map, channels, PA_CHANNEL_MAP_DEFAULT);
	} else {
		map = device->map;
		flags |= PA_STREAM_NO_REMIX_CHANNELS;
	}
	const pa_sample_spec spec = {PA_SAMPLE_S16NE, rate, map.channels};
	p->playback = playback;
	p->frame_bytes = 2 * map.channels;
	const pa_buffer_attr sizes = {
		.maxlength = -1, .prebuf = -1, .tlength = buffer * p->frame_bytes, .minreq = period * p->frame_bytes, .fragsize = period * p->frame_bytes,
	};
	const char *name = device ? device->name : NULL;
	pa_proplist *properties = pa.proplist_new();
	if (phone) pa.proplist_sets(properties, PA_PROP_MEDIA_ROLE, "phone");
	p->stream = pa.stream_new_with_proplist(p->context, "Call", &spec, &map, properties);
	pa.proplist_free(properties);
	if (!p->stream ||
		(playback ? pa.stream_connect_playback(p->stream, name, &sizes, flags, NULL, NULL) : pa.stream_connect_record(p->stream, name, &sizes, flags)) < 0) return 0;
	ITERATE_WHILE(p, pa.stream_get_state(p->stream) == PA_STREAM_CREATING);
	return pa.stream_get_state(p->stream) == PA_STREAM_READY;
}

static size_t ready(pulse *p) {
	if (p->playback) return pa.stream_writable_size(p->stream);
	size_t length;
	while (pa.stream_peek(p->stream, &p->recorded, &length) == 0) {
		if (p->recorded || !length) return length;
		pa.stream_drop(p->stream); // a hole
	}
	return -1;
}

static void note_latency(pulse *p) {
	pa_usec_t latency;
	int negative;
	const pa_timing_info *t;
	if (p->playback) {
		if (pa.stream_get_latency(p->stream, &latency, &negative) == 0) p->latency = negative ? 0 : latency;
	} else if ((t = pa.stream_get_timing_info(p->stream))) {
		// The library's own figure takes samples that were lost for samples still to come, and grows with each dropout.
		// A monitor has its sound before the loudspeaker does.
		p->latency = t->source_usec > t->sink_usec ? t->source_usec - t->sink_usec : 0;
	}
}

int pulse_wait(pulse *p) {
	if (p->recorded) pa.stream_drop(p->stream);
	p->recorded = NULL;
	size_t length = ready(p);
	if (length < p->frame_bytes && !p->recorded) length = iterate(p) ? ready(p) : -1;
	if (length == (size_t)-1) return -1;
	if (length) note_latency(p);
	return length / p->frame_bytes;
}

void pulse_write(pulse *p, const void *samples, int frames) {
	pa.stream_write(p->stream, samples, frames * p->frame_bytes, NULL, 0, PA_SEEK_RELATIVE); // pulse_wait meets any failure
}

void pulse_close(pulse *p) {
	if (p->recorded) pa.stream_drop(p->stream); // or the connection would wait for it
	if (p->context) pa.context_disconnect(p->context);
	if (p->stream) pa.stream_unref(p->stream);
	if (p->context) pa.context_unref(p->context);
	if (p->loop) pa.mainloop_free(p->loop);
	free(p->devices);
	free(p);
}
