// A PipeWire stream of frames in ordinary memory. libpipewire is loaded at run time.
#include <stddef.h>
#include <stdint.h>

typedef struct stream stream;

typedef struct {
	// rgb says that red is the first of a pixel's four bytes, and not blue.
	int width, height, rgb;
	// transform is what the desktop has done to the frame: from 4 on a flip from left to right, and
	// then transform % 4 quarter turns anticlockwise.
	int transform;
} frame_info;

enum { STREAM_ENDED, STREAM_IDLE, STREAM_NO_ROOM, STREAM_FRAME };

int stream_load(void);
// stream_open takes over the socket remote, and returns NULL for a failure. It adds to the eventfd
// wake whenever stream_take may have something new to say.
stream *stream_open(int remote, uint32_t node, int fps, int wake);
// stream_take copies the newest frame as BGRX or RGBX without padding, unless it has been taken. It sets info
// for STREAM_FRAME and STREAM_NO_ROOM.
int stream_take(stream *s, frame_info *info, uint8_t *into, size_t room);
void stream_pause(stream *s, int paused);
void stream_close(stream *s);
