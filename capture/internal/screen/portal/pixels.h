// The forms in which a desktop may give its pixels.
#include <stddef.h>
#include <stdint.h>

typedef struct {
	uint32_t format; // an spa_video_format
	int bytes;
	// Where the top eight bits of each colour start, in a pixel that is read as a little-endian number.
	int red, green, blue;
} pixel_layout;

// The first PLAIN_LAYOUTS are BGRX or RGBX already.
enum { PLAIN_LAYOUTS = 4, LAYOUTS = 18 };
extern const pixel_layout pixel_layouts[LAYOUTS];

// pixel_layout_of returns NULL for a format that is not in pixel_layouts.
const pixel_layout *pixel_layout_of(uint32_t format);
// pixels_unpack writes a line as BGRX, or as RGBX if it is so already.
void pixels_unpack(uint8_t *to, const uint8_t *from, int width, const pixel_layout *layout);
int pixels_are_rgbx(const pixel_layout *layout);
