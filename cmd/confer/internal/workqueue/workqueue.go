// Package workqueue runs jobs in order on one goroutine, so that a call never waits for a slow terminal, file or pipe.
package workqueue

import "time"

const (
	// Capacity is the most jobs that can wait. A job that is posted to a full queue is dropped.
	Capacity = 256
	// CloseTimeout keeps a job that is stuck from holding up a hang-up.
	CloseTimeout = 200 * time.Millisecond
)

// Queue holds its jobs until Start.
type Queue struct {
	jobs       chan func()
	stop, done chan struct{}
}

// New returns an empty queue.
func New() *Queue { return &Queue{jobs: make(chan func(), Capacity)} }

// Post adds a job. It never blocks.
func (q *Queue) Post(job func()) {
	select {
	case q.jobs <- job:
	default:
	}
}

// Len is the number of jobs that wait.
func (q *Queue) Len() int { return len(q.jobs) }

// Start begins the queue's goroutine. That runs first, then the jobs, and last once the queue is closed.
func (q *Queue) Start(first, last func()) {
	q.stop, q.done = make(chan struct{}), make(chan struct{})
	go func() {
		defer close(q.done)
		first()
		for {
			select {
			case job := <-q.jobs:
				job()
			case <-q.stop:
				q.Flush()
				last()
				return
			}
		}
	}()
}

// Flush runs the jobs that wait. Only the queue's own goroutine may call it.
func (q *Queue) Flush() {
	for range len(q.jobs) {
		(<-q.jobs)()
	}
}

// Done is closed when the goroutine has ended.
func (q *Queue) Done() <-chan struct{} { return q.done }

// Close waits up to CloseTimeout for the jobs of a queue that was started. A job that is stuck ends with the program.
func (q *Queue) Close() {
	if q.stop == nil {
		return
	}
	close(q.stop)
	select {
	case <-q.Done():
	case <-time.After(CloseTimeout):
	}
}
