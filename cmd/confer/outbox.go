package main

import "time"

const (
	outboxSlots = 256
	// flushLimit keeps a reader that has stalled from holding up a hang-up.
	flushLimit = 200 * time.Millisecond
)

// outbox runs writes in order on a goroutine of its own, so that no caller waits for a reader.
// When it is full the newest write is dropped.
type outbox struct {
	writes     chan func()
	stop, done chan struct{}
}

// newOutbox returns an outbox that holds its writes until start.
func newOutbox() *outbox { return &outbox{writes: make(chan func(), outboxSlots)} }

func (o *outbox) post(write func()) {
	select {
	case o.writes <- write:
	default:
	}
}

// start runs first, then the writes, and last once it is closed.
func (o *outbox) start(first, last func()) {
	o.stop, o.done = make(chan struct{}), make(chan struct{})
	go func() {
		defer close(o.done)
		first()
		for {
			select {
			case write := <-o.writes:
				write()
			case <-o.stop:
				o.flush()
				last()
				return
			}
		}
	}()
}

// flush runs the writes that wait. Only the outbox's own goroutine may call it.
func (o *outbox) flush() {
	for range len(o.writes) {
		(<-o.writes)()
	}
}

// close finishes the writes of an outbox that was started. A write that is stuck ends with the program.
func (o *outbox) close() {
	if o.stop == nil {
		return
	}
	close(o.stop)
	select {
	case <-o.done:
	case <-time.After(flushLimit):
	}
}
