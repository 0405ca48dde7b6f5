package malloc

/*
#include <malloc.h>

// A codec's picture of 720p is above the limit. What a software renderer takes and frees for each frame is below, and is kept for the next.
static void fix_thresholds(void) {
#ifdef M_MMAP_THRESHOLD
	const int limit = 1 << 20;
	mallopt(M_MMAP_THRESHOLD, limit);
	mallopt(M_TRIM_THRESHOLD, 2 * limit);
#endif
}
*/
import "C"

func init() { C.fix_thresholds() }
