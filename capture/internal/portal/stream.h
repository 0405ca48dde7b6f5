// A PipeWire stream of pictures in ordinary memory. libpipewire is loaded at run time.
#include <stddef.h>
#include <stdint.h>

typedef struct stream stream;

typedef struct {
	// rgb says that red is the first of a pixel's four bytes, and not blue.
	int width, height, rgb;
	// transform is what the desktop has done to the picture: from 4 on a flip from left to right, and
	// then transform % 4 quarter turns anticlockwise.
	int transform;
} picture_form;

enum { STREAM_ENDED, STREAM_IDLE, STREAM_NO_ROOM, STREAM_PICTURE };

int stream_load(void);
// stream_open takes over the socket remote, and returns NULL for a failure. It adds to the eventfd
// wake whenever stream_take may have something new to say.
stream *stream_open(int remote, uint32_t node, int fps, int wake);
// stream_take copies the newest picture as BGRX or RGBX without padding, unless it has been taken. It sets form
// for STREAM_PICTURE and STREAM_NO_ROOM.
int stream_take(stream *s, picture_form *form, uint8_t *into, size_t room);
void stream_pause(stream *s, int paused);
void stream_close(stream *s);
