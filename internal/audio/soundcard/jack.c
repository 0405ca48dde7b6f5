#define _GNU_SOURCE
#include "jack.h"

#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

// The part of JACK's interface that is used. Declared here, it needs no headers, of which there are two rival sets.
#define FUNCTIONS(X) \
	X(void, set_error_function, void (*)(const char *)) \
	X(void, set_info_function, void (*)(const char *)) \
	X(void *, client_open, const char *name, int options, int *status, ...) \
	X(int, client_close, void *client) \
	X(void, on_shutdown, void *client, void (*)(void *), void *argument) \
	X(int, set_process_callback, void *client, int (*)(uint32_t, void *), void *argument) \
	X(int, activate, void *client) \
	X(uint32_t, get_sample_rate, void *client) \
	X(uint32_t, last_frame_time, void *client) \
	X(const char **, get_ports, void *client, const char *name, const char *type, unsigned long flags) \
	X(void, free, void *memory) \
	X(int, connect, void *client, const char *from, const char *to) \
	X(void *, port_register, void *client, const char *name, const char *type, unsigned long flags, unsigned long size) \
	X(const char *, port_name, const void *port) \
	X(void *, port_get_buffer, void *port, uint32_t frames) \
	X(void, port_get_latency_range, void *port, int mode, uint32_t range[2])

enum { JackNoStartServer = 1 };
enum { JackPortIsInput = 1, JackPortIsOutput = 2, JackPortIsPhysical = 4 };
enum { JackCaptureLatency, JackPlaybackLatency };
static const char audio_type[] = "32 bit float mono audio";

#define DECLARE(result, name, ...) result (*name)(__VA_ARGS__);
static struct { FUNCTIONS(DECLARE) } lib;

static void say_nothing(const char *message) {}

int jack_load(void) {
	void *library = dlopen("libjack.so.0", RTLD_NOW);
#define FIND(result, name, ...) && (lib.name = dlsym(library, "jack_" #name))
	if (!(library FUNCTIONS(FIND))) return 0;
	lib.set_error_function(say_nothing);
	lib.set_info_function(say_nothing);
	return 1;
}

static float *at(jack *j, unsigned frame) { return j->ring + frame % jack_ring_frames * j->channels; }

// skip accounts for cycles that the server left out: it records silence, or discards what was to be played.
static void skip(jack *j, unsigned frames) {
	const unsigned waiting = j->written - j->taken, room = j->playback ? waiting : jack_ring_frames - waiting;
	const unsigned done = room < frames ? room : frames;
	for (unsigned i = 0; !j->playback && i < done; i++) memset(at(j, j->written + i), 0, j->channels * sizeof *j->ring);
	*(j->playback ? &j->taken : &j->written) += done;
	j->missed += frames - done;
}

static int process(uint32_t period, void *argument) {
	jack *j = argument;
	// When a client earlier in the graph is late, the server leaves this one's cycle out, or runs it twice. Following
	// the server's frame count keeps the timing. Otherwise the receiver's jitter buffer would have to adapt again.
	const uint32_t now = lib.last_frame_time(j->client);
	const int32_t skipped = j->period ? now - j->next_frame : 0;
	if (skipped == -(int32_t)period) return 0;
	// A jump that is no whole number of cycles is an older server's estimate of its own stall, and is ignored.
	if (skipped > 0 && skipped % period == 0 && skipped <= jack_most_missed * period) skip(j, skipped);
	j->next_frame = now + period;
	const unsigned written = j->written, taken = j->taken, room = j->playback ? written - taken : jack_ring_frames - (written - taken);
	const unsigned frames = room < period ? room : period;
	for (int k = 0; k < j->channels; k++) {
		float *port = lib.port_get_buffer(j->ports[k], period);
		if (j->playback) {
			for (unsigned i = 0; i < period; i++) port[i] = i < frames ? at(j, taken + i)[k] : 0;
		} else {
			for (unsigned i = 0; i < frames; i++) at(j, written + i)[k] = port[i];
		}
	}
	*(j->playback ? &j->taken : &j->written) += frames;
	j->missed += period - frames;
	j->period = period;
	sem_post(&j->cycled);
	return 0;
}

static void end(void *j) { ((jack *)j)->ended = 1; }

int jack_join(jack *j, const char *name) {
	sem_init(&j->cycled, 0, 0);
	return (j->client = lib.client_open(name, JackNoStartServer, NULL)) != NULL;
}

int jack_start(jack *j, int playback, const char *pattern, int channels) {
	const unsigned long theirs = playback ? JackPortIsInput : JackPortIsOutput;
	const char **others = lib.get_ports(j->client, pattern, audio_type, theirs | (pattern ? 0 : JackPortIsPhysical));
	int count = 0;
	while (others && others[count]) count++;
	if (pattern && !count) return -1;
	if (!playback && count > channels) channels = count;
	j->playback = playback;
	j->channels = channels < 1 ? 1 : channels > jack_most_ports ? jack_most_ports : channels;
	int good = (j->ring = calloc(jack_ring_frames * j->channels, sizeof *j->ring)) != NULL;
	for (int k = 0; good && k < j->channels; k++) {
		char name[16];
		snprintf(name, sizeof name, "%s_%d", playback ? "out" : "in", k + 1);
		good = (j->ports[k] = lib.port_register(j->client, name, audio_type, playback ? JackPortIsOutput : JackPortIsInput, 0)) != NULL;
	}
	lib.on_shutdown(j->client, end, j);
	good = good && lib.set_process_callback(j->client, process, j) == 0 && lib.activate(j->client) == 0;
	// One channel is played on both loudspeakers.
	for (int k = 0; good && k < count && (k < j->channels || (playback && k < 2)); k++) {
		const char *own = lib.port_name(j->ports[k % j->channels]);
		lib.connect(j->client, playback ? own : others[k], playback ? others[k] : own); // the user may still patch it
	}
	if (others) lib.free(others);
	return good;
}

jack_state jack_await(jack *j) {
	struct timespec limit;
	clock_gettime(CLOCK_MONOTONIC, &limit);
	limit.tv_sec += (limit.tv_nsec += 100000000) / 1000000000;
	limit.tv_nsec %= 1000000000;
	sem_clockwait(&j->cycled, CLOCK_MONOTONIC, &limit);
	if (j->ended) return (jack_state){0};
	uint32_t latency[2];
	lib.port_get_latency_range(j->ports[0], j->playback ? JackPlaybackLatency : JackCaptureLatency, latency);
	return (jack_state){j->written - j->taken, atomic_exchange(&j->missed, 0), j->period, latency[0], lib.get_sample_rate(j->client)};
}

void jack_read(jack *j, float *samples, int frames) {
	for (unsigned i = 0, taken = j->taken; i < frames; i++)
		for (int k = 0; k < j->channels; k++) *samples++ = at(j, taken + i)[k];
	j->taken += frames;
}

void jack_write(jack *j, const float *samples, int frames) {
	for (unsigned i = 0, written = j->written; i < frames; i++)
		for (int k = 0; k < j->channels; k++) at(j, written + i)[k] = *samples++;
	j->written += frames;
}

void jack_leave(jack *j) {
	if (j->client) lib.client_close(j->client);
	sem_destroy(&j->cycled);
	free(j->ring);
	free(j);
}
