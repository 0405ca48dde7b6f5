package sysmon

/*
#cgo LDFLAGS: -Wl,--wrap=pthread_create
#include <pthread.h>
#include <stdatomic.h>
#include <sys/prctl.h>

int __real_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);

// The monitor is the first thread that the runtime starts, before any Go code could act. A thread
// inherits its timer slack, and without privilege no other can change it. The monitor starts threads
// too, and those must not inherit its own.
int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *), void *argument) {
	static atomic_flag started = ATOMIC_FLAG_INIT;
	static unsigned long usual;
	const unsigned long millisecond = 1000000, own = prctl(PR_GET_TIMERSLACK, 0UL, 0UL, 0UL, 0UL);
	const int monitor = !atomic_flag_test_and_set(&started);
	if (monitor) usual = own;
	prctl(PR_SET_TIMERSLACK, monitor ? millisecond : usual, 0UL, 0UL, 0UL);
	int failure = __real_pthread_create(thread, attributes, run, argument);
	prctl(PR_SET_TIMERSLACK, own, 0UL, 0UL, 0UL);
	return failure;
}
*/
import "C"
