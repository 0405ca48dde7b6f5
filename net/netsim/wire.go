package netsim

import (
	"net"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
)

const (
	// maxInFlight bounds the packets in flight. Any more are lost.
	maxInFlight = 1 << 14
	// timerSlack is how late Go's timers can be. The last part of a wait uses nanosleep instead.
	timerSlack = 1500 * time.Microsecond
)

// Wire is a Link in real time. It is safe for concurrent use.
type Wire struct {
	deliver func(data []byte, addr net.Addr)
	headers media.Bytes
	wake    chan struct{}
	stop    chan struct{}
	closing sync.Once
	running sync.WaitGroup

	mu       sync.Mutex
	path     *Path
	inFlight []packet // soonest first
	spare    [][]byte
	offered  media.Bytes
	lost     media.Bytes
}

type packet struct {
	data []byte
	addr net.Addr
	due  time.Time
}

// NewWire starts a wire that charges each packet its length plus headers. deliver is called from
// one goroutine as each packet arrives, and must not keep data.
func NewWire(link Link, headers media.Bytes, deliver func(data []byte, addr net.Addr)) *Wire {
	w := &Wire{
		deliver: deliver, headers: headers, path: NewPath(link, time.Now()),
		wake: make(chan struct{}, 1), stop: make(chan struct{}),
	}
	w.running.Go(w.run)
	return w
}

// Change replaces the link, whose schedule counts from now. Packets on their way keep their times.
func (w *Wire) Change(link Link) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.path = NewPath(link, time.Now())
}

// Offered is all that was put on the wire, lost or not.
func (w *Wire) Offered() media.Bytes {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.offered
}

// Lost is the part of Offered that the link has dropped. A packet counts as soon as Send returns.
func (w *Wire) Lost() media.Bytes {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.lost
}

// Send puts a copy of data on the wire, and never blocks. addr travels with it and may be nil.
func (w *Wire) Send(data []byte, addr net.Addr) {
	w.mu.Lock()
	defer w.mu.Unlock()
	size := media.Bytes(len(data)) + w.headers
	w.offered += size
	if len(w.inFlight) >= maxInFlight {
		w.lost += size
		return
	}
	due, arrives := w.path.Send(time.Now(), size)
	if !arrives {
		w.lost += size
		return
	}
	var buffer []byte
	if last := len(w.spare) - 1; last >= 0 {
		buffer, w.spare = w.spare[last], w.spare[:last]
	}
	index := len(w.inFlight)
	for index > 0 && w.inFlight[index-1].due.After(due) {
		index--
	}
	w.inFlight = slices.Insert(w.inFlight, index, packet{append(buffer[:0], data...), addr, due})
	if index == 0 {
		select {
		case w.wake <- struct{}{}:
		default:
		}
	}
}

// Close drops the packets in flight. deliver is not called after it returns.
func (w *Wire) Close() {
	w.closing.Do(func() { close(w.stop) })
	w.running.Wait()
}

func (w *Wire) run() {
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	for {
		next, wait := w.take()
		switch {
		case wait <= 0:
			w.deliver(next.data, next.addr)
			w.mu.Lock()
			w.spare = append(w.spare, next.data)
			w.mu.Unlock()
		case wait <= timerSlack:
			span := unix.NsecToTimespec(int64(wait))
			_ = unix.Nanosleep(&span, nil) // after a signal the loop sleeps the rest
		default:
			timer.Reset(wait - timerSlack)
			select {
			case <-timer.C:
			case <-w.wake:
			case <-w.stop:
			}
		}
		select {
		case <-w.stop:
			return
		default:
		}
	}
}

// take removes the first packet if it is due, and otherwise says how long to wait.
func (w *Wire) take() (packet, time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.inFlight) == 0 {
		return packet{}, time.Hour
	}
	first := w.inFlight[0]
	wait := time.Until(first.due)
	if wait <= 0 {
		w.inFlight = w.inFlight[1:]
	}
	return first, wait
}
