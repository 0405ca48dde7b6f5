#include <spa/param/video/raw.h>
#include <string.h>

#include "pixels.h"

// An alpha channel is taken for padding.
#define BOTH(padded, with_alpha, ...) {SPA_VIDEO_FORMAT_##padded, 4, __VA_ARGS__}, {SPA_VIDEO_FORMAT_##with_alpha, 4, __VA_ARGS__}

const pixel_layout pixel_layouts[LAYOUTS] = {
	BOTH(BGRx, BGRA, 16, 8, 0),
	BOTH(RGBx, RGBA, 0, 8, 16),
	BOTH(xRGB, ARGB, 8, 16, 24),
	BOTH(xBGR, ABGR, 24, 16, 8),
	{SPA_VIDEO_FORMAT_BGR, 3, 16, 8, 0},
	{SPA_VIDEO_FORMAT_RGB, 3, 0, 8, 16},
	BOTH(xRGB_210LE, ARGB_210LE, 22, 12, 2),
	BOTH(xBGR_210LE, ABGR_210LE, 2, 12, 22),
	BOTH(RGBx_102LE, RGBA_102LE, 24, 14, 4),
	BOTH(BGRx_102LE, BGRA_102LE, 4, 14, 24),
};

const pixel_layout *pixel_layout_of(uint32_t format) {
	for (int i = 0; i < LAYOUTS; i++) {
		if (pixel_layouts[i].format == format) return &pixel_layouts[i];
	}
	return NULL;
}

static int is_plain(const pixel_layout *layout) { return layout < pixel_layouts + PLAIN_LAYOUTS; }

int pixels_are_rgbx(const pixel_layout *layout) { return is_plain(layout) && layout->red == 0; }

// With bytes a constant, the compiler makes a fast loop for each size.
static inline void to_bgrx(uint8_t *restrict to, const uint8_t *from, int width, pixel_layout l, int bytes) {
	for (int x = 0; x < width; x++, from += bytes, to += 4) {
		uint32_t pixel = from[0] | from[1] << 8 | from[2] << 16 | (bytes == 4 ? (uint32_t)from[3] << 24 : 0);
		to[0] = pixel >> l.blue, to[1] = pixel >> l.green, to[2] = pixel >> l.red, to[3] = 0xFF;
	}
}

void pixels_unpack(uint8_t *to, const uint8_t *from, int width, const pixel_layout *layout) {
	if (is_plain(layout)) memcpy(to, from, 4 * (size_t)width);
	else if (layout->bytes == 4) to_bgrx(to, from, width, *layout, 4);
	else to_bgrx(to, from, width, *layout, 3);
}
