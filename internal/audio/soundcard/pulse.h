// A connection to PulseAudio or PipeWire, for one thread at a time. libpulse is loaded at run time.
#include <pulse/pulseaudio.h>

typedef struct {
	char name[256], description[256];
	int monitor;
	pa_channel_map map;
} pulse_device;

typedef struct {
	pa_mainloop *loop;
	pa_context *context;
	pa_stream *stream;
	int playback, frame_bytes;
	// What pulse_list found.
	pulse_device *devices;
	int count;
	char default_name[256];
	// Set when the server says that its sources or its defaults have changed.
	int changed;
	// What pulse_wait found: the latency in microseconds, and the samples that were recorded.
	long long latency;
	const void *recorded;
} pulse;

int pulse_load(void);
// These return zero for a failure.
int pulse_connect(pulse *p);
int pulse_list(pulse *p, int playback);
// device is NULL for the server's default, from which the server may move the stream. phone gives it that media.role.
int pulse_open(pulse *p, int playback, const pulse_device *device, int phone, int channels, int rate, int period, int buffer);
// Returns the frames that can be written or were recorded, zero after a while with none, or -1 for a failure.
int pulse_wait(pulse *p);
void pulse_write(pulse *p, const void *samples, int frames);
void pulse_close(pulse *p);
