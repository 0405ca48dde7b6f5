// Package sysmon, once imported, makes the Go runtime's monitor thread wake at most about once a
// millisecond. It starts again at 20 µs whenever the program leaves idleness, which a call does a
// thousand times a second, and those wake-ups cost up to a quarter of the call's processor time. The monitor
// only frees the processors of threads that are blocked, and rbe keeps more of them than it has lanes.
//
// It is for programs, not for libraries. It has no effect outside Linux, or in a real-time class.
package sysmon
