// Package malloc, once imported, makes the C library give large blocks back to the kernel when they are freed. Left alone,
// glibc stops doing so after the first, and keeps each closed codec's pictures in the arena of the thread that opened it.
// A call would then grow with every change of size.
//
// It is for programs, not for libraries. It has no effect with another C library.
package malloc
