// A client of JACK with ports in one direction. libjack is loaded at run time. JACK's thread only moves
// samples to or from a ring, so that nothing in this program can hold up the other clients.
#include <semaphore.h>
#include <stdatomic.h>

enum { jack_most_ports = 32, jack_ring_frames = 1 << 15 };
// An xrun of up to this many cycles is compensated for.
enum { jack_most_missed = 16 };

typedef struct {
	void *client, *ports[jack_most_ports];
	int channels, playback;
	float *ring; // interleaved
	sem_t cycled;
	// Counts of frames. missed is those for which the ring was empty.
	atomic_uint written, taken, missed, period;
	atomic_int ended;
	unsigned next_frame; // the server's time for the next cycle
} jack;

// The state after a cycle. waiting is what the ring holds. Counts are in frames at JACK's rate.
typedef struct {
	int waiting, missed, period, latency, rate;
} jack_state;

int jack_load(void);
// These return zero for a failure.
int jack_join(jack *j, const char *name);
// Connects to the ports that match a pattern, or with NULL to the sound card's. It returns -1 if there are none.
int jack_start(jack *j, int playback, const char *pattern, int channels);
// Waits for the next cycle, or a short while.
jack_state jack_await(jack *j);
void jack_read(jack *j, float *samples, int frames);
void jack_write(jack *j, const float *samples, int frames);
void jack_leave(jack *j);
