// Makes the library at the path REAL look like build 155, whose colour spaces are numbered one lower.
#include <dlfcn.h>

#define real(name) ((long (*)())dlsym(dlopen(REAL, RTLD_LAZY), name))

enum { of_settings = 9, of_picture = 10 }; // where the colour space is, counted in ints

static long with_newer_number(int *colour_space, const char *name, void *a, void *b, void *c, void *d, void *e) {
	++*colour_space;
	long result = real(name)(a, b, c, d, e);
	--*colour_space;
	return result;
}

int x264_param_default_preset(int *s, char *a, char *b) { return with_newer_number(s + of_settings, __func__, s, a, b, 0, 0); }
long x264_encoder_open_155(int *s) { return with_newer_number(s + of_settings, "x264_encoder_open_" BUILD, s, 0, 0, 0, 0); }
int x264_encoder_encode(void *h, void *a, void *b, int *in, void *out) { return with_newer_number(in + of_picture, __func__, h, a, b, in, out); }
int x264_param_parse(void *s, char *a, char *b) { return real(__func__)(s, a, b); }
int x264_encoder_reconfig(void *h, void *s) { return real(__func__)(h, s); }
int x264_encoder_invalidate_reference(void *h, long from) { return real(__func__)(h, from); }
void x264_encoder_close(void *h) { real(__func__)(h); }
