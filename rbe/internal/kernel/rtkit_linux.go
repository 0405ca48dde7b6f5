package kernel

import (
	"context"
	"maps"
	"time"

	"github.com/godbus/dbus/v5"
	"golang.org/x/sys/unix"
)

const (
	kitName = "org.freedesktop.RealtimeKit1"
	kitPath = "/org/freedesktop/RealtimeKit1"
	kitWait = time.Second
	// The daemon serves 25 threads for each user, and the sound server needs some of them. So only
	// lanes and threads that have done kitWork are raised, and no more than kitThreads at a time.
	kitThreads = 16
	kitWork    = 2 * time.Millisecond
	// kitRest is the daemon's window for counting requests.
	kitRest = 20 * time.Second
)

// realtimeKit gets negative nice values from the desktop's daemon. It does not ask for SCHED_RR:
// the daemon grants that only under an RLIMIT_RTTIME of 200 ms, which cannot be lifted again, and
// with which one busy thread would have the kernel kill the process.
type realtimeKit struct {
	weighted
	daemon  dbus.BusObject
	hangUp  func()
	granted map[int]bool
	refused time.Time
}

// dialRealtimeKit returns nil unless the daemon raises the thread tid.
func dialRealtimeKit(tid int, oneCore bool) *realtimeKit {
	ctx, cancel := context.WithCancel(context.Background())
	defer time.AfterFunc(kitWait, cancel).Stop()
	bus, err := dbus.ConnectSystemBus(dbus.WithContext(ctx))
	if err != nil {
		cancel()
		return nil
	}
	k := &realtimeKit{weighted: weighted{oneCore: oneCore}, daemon: bus.Object(kitName, kitPath), granted: make(map[int]bool)}
	k.hangUp = func() {
		_ = bus.Close() // nothing is left to send
		cancel()
	}
	if k.daemon.StoreProperty(kitName+".MinNiceLevel", &k.floor) != nil || k.floor >= 0 || !k.ask(tid, ordinary) {
		k.close()
		return nil
	}
	return k
}

func (*realtimeKit) name() string { return "RealtimeKit" }
func (k *realtimeKit) close()     { k.hangUp() }

func (k *realtimeKit) raise(tid int, r role) bool {
	if k.weighted.raise(tid, r) {
		return true // the thread already had that nice value, or a better one
	}
	if r == ordinary && cpuTime(threadClock(tid)) < kitWork || time.Since(k.refused) < kitRest {
		return false
	}
	return k.hasPlace(tid) && k.ask(tid, r)
}

// hasPlace reports whether another thread may be raised. Like the daemon, it forgets those that have ended or are no longer raised.
func (k *realtimeKit) hasPlace(tid int) bool {
	maps.DeleteFunc(k.granted, func(holder int, _ bool) bool {
		now, err := unix.SchedGetAttr(holder, 0)
		return err != nil || now.Nice >= 0
	})
	return k.granted[tid] || len(k.granted) < kitThreads
}

func (k *realtimeKit) ask(tid int, r role) bool {
	ctx, cancel := context.WithTimeout(context.Background(), kitWait)
	defer cancel()
	if k.daemon.CallWithContext(ctx, kitName+".MakeThreadHighPriority", 0, uint64(tid), k.attributes(r).Nice).Err != nil {
		k.refused = time.Now()
		return false
	}
	k.granted[tid] = true
	k.weighted.raise(tid, r) // the slice needs no privilege
	return true
}

// threadClock returns the id of another thread's CPU clock, as pthread_getcpuclockid does.
func threadClock(tid int) int32 { return int32(^tid<<3 | 6) }
