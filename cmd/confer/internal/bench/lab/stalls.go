package lab

/*
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static long long now(void) {
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1000000000LL + t.tv_nsec;
}

// queued is the second field of a schedstat file: the time spent waiting for a core.
static long long queued(int schedstat) {
	char text[96] = {0}, *rest;
	if (pread(schedstat, text, sizeof text - 1, 0) <= 0) return 0;
	strtoll(text, &rest, 10);
	return strtoll(rest, NULL, 10);
}

// await_stall naps until it wakes later than least, not counting the time for which other threads
// had its core, and returns how long ago that nap began. It returns zero once *stop is set.
// It is in C so that no pause of the Go runtime can pass for one of the machine.
static long long await_stall(int schedstat, long nap, long long least, int *stop) {
	while (!__atomic_load_n(stop, __ATOMIC_RELAXED)) {
		long long waited = queued(schedstat), began = now();
		nanosleep(&(struct timespec){.tv_nsec = nap}, NULL);
		long long took = now() - began;
		if (took - (queued(schedstat) - waited) > least) return now() - began;
	}
	return 0;
}
*/
import "C"

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

const (
	// A sleep of stallSleep that takes over minStall is a stall.
	stallSleep, minStall = 10 * time.Millisecond, 50 * time.Millisecond
	// maxStalls bounds the log. Any more are not noted.
	maxStalls = 1 << 16
)

// StallWatch notes when a core runs nothing at all, as when a hypervisor takes it away. Load is never mistaken for a stall,
// because the kernel reports how long the watching thread waited behind other threads, and that is deducted.
type StallWatch struct {
	stop     *int32
	watching sync.WaitGroup

	mu     sync.Mutex
	stalls []meter.Span
}

// WatchStalls watches every usable core until Stop.
func WatchStalls() (*StallWatch, error) {
	var usable unix.CPUSet
	if err := unix.SchedGetaffinity(0, &usable); err != nil {
		return nil, err
	}
	w := &StallWatch{stop: new(int32)}
	for core, left := 0, usable.Count(); left > 0; core++ {
		if !usable.IsSet(core) {
			continue
		}
		left--
		started := make(chan error)
		w.watching.Add(1)
		onSpareThread(func() {
			defer w.watching.Done()
			w.watch(core, started)
		})
		if err := <-started; err != nil {
			w.Stop()
			return nil, err
		}
	}
	return w, nil
}

func (w *StallWatch) watch(core int, started chan<- error) {
	var only unix.CPUSet
	only.Set(core)
	if err := unix.SchedSetaffinity(0, &only); err != nil {
		started <- err
		return
	}
	const accounts = "/proc/thread-self/schedstat"
	if text, _ := os.ReadFile(accounts); len(text) == 0 || strings.HasPrefix(string(text), "0 0 0") {
		started <- fmt.Errorf("the kernel keeps no %s: it needs CONFIG_SCHED_INFO", accounts)
		return
	}
	schedstat, err := os.Open(accounts)
	if started <- err; err != nil {
		return
	}
	defer func() { _ = schedstat.Close() }() // only read
	// A stall is missed if it begins while this thread waits for its core, so the thread gets the highest priority.
	schedule(0, stallWatchPriority)
	for {
		ago := C.await_stall(C.int(schedstat.Fd()), C.long(stallSleep), C.longlong(minStall), (*C.int)(unsafe.Pointer(w.stop)))
		if ago == 0 {
			return
		}
		now := time.Now()
		w.mu.Lock()
		if len(w.stalls) < maxStalls {
			w.stalls = append(w.stalls, meter.Span{From: now.Add(-time.Duration(ago)), To: now})
		}
		w.mu.Unlock()
	}
}

// Stop returns the times in which any core stood still, in order.
func (w *StallWatch) Stop() []meter.Span {
	atomic.StoreInt32(w.stop, 1)
	w.watching.Wait()
	return meter.Merge(w.stalls)
}
