package rbe

import "sync"

// A Buffer joins two devices that run at different rates, such as a camera and a network. No
// operation waits for room or for an item, and each returns the buffer's new length. It is safe
// for concurrent use.
type Buffer[T any] struct {
	slots   int
	discard func(T)

	mu     sync.Mutex
	items  ring[weighed[T]]
	weight int
	limit  int
	weigh  func(T) int
	owner  *Process
}

type weighed[T any] struct {
	value  T
	weight int
}

// NewBuffer returns a buffer for up to slots items, and at least one. discard, which may be nil,
// gets each item that overflows, with no lock held.
func NewBuffer[T any](slots int, discard func(T)) *Buffer[T] {
	return &Buffer[T]{slots: max(slots, 1), discard: discard}
}

// Bound also makes the buffer full once the weights of its items reach limit. An empty buffer
// accepts anything. weigh is called under the buffer's lock; nil lifts the bound.
func (b *Buffer[T]) Bound(limit int, weigh func(T) int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.limit, b.weigh, b.weight = limit, weigh, 0
	for range b.items.len() {
		b.push(b.items.pop().value)
	}
}

// Report makes every overflow advise the source p with [BufferOverflow]. nil ends the reports.
func (b *Buffer[T]) Report(p *Process) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.owner = p
}

// Put adds v. If the buffer is full, it discards v and reports false.
func (b *Buffer[T]) Put(v T) (length int, ok bool) { return b.put(v, false) }

func (b *Buffer[T]) put(v T, reserved bool) (length int, ok bool) {
	b.mu.Lock()
	if ok = !b.full() || reserved && b.items.len() < b.slots; ok {
		b.push(v)
	}
	length, owner := b.items.len(), b.owner
	b.mu.Unlock()
	if !ok {
		b.overflow(owner, v)
	}
	return length, ok
}

// Replace adds v. If the buffer is full, it discards the oldest items to make room and reports false.
func (b *Buffer[T]) Replace(v T) (length int, ok bool) {
	for ok = true; ; ok = false {
		b.mu.Lock()
		if !b.full() {
			b.push(v)
			length = b.items.len()
			b.mu.Unlock()
			return length, ok
		}
		oldest, owner := b.pop(), b.owner
		b.mu.Unlock()
		b.overflow(owner, oldest)
	}
}

// Reserve asks for a place before the item is made, so that a refusal wastes no work. ahead is the
// weight of items that have been taken but still delay new ones. There is no place if that and the
// queued items' weights exceed the limit of [Buffer.Bound]. A refusal counts as an overflow.
func (b *Buffer[T]) Reserve(ahead int) (ok bool) {
	b.mu.Lock()
	ok, owner := b.items.len() < b.slots && (b.weigh == nil || b.weight+ahead <= b.limit), b.owner
	b.mu.Unlock()
	if !ok {
		reportOverflow(owner)
	}
	return ok
}

// Fill is Put for an item whose place was reserved: it is refused only if no slot is free.
func (b *Buffer[T]) Fill(v T) (length int, ok bool) { return b.put(v, true) }

// Take removes the oldest item. It reports false if there is none.
func (b *Buffer[T]) Take() (v T, length int, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if ok = b.items.len() > 0; ok {
		v = b.pop()
	}
	return v, b.items.len(), ok
}

// Len returns the number of items.
func (b *Buffer[T]) Len() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.items.len()
}

func (b *Buffer[T]) full() bool {
	n := b.items.len()
	return n >= b.slots || n > 0 && b.weigh != nil && b.weight >= b.limit
}

func (b *Buffer[T]) push(v T) {
	item := weighed[T]{value: v}
	if b.weigh != nil {
		item.weight = b.weigh(v)
	}
	b.weight += item.weight
	b.items.push(item)
}

func (b *Buffer[T]) pop() T {
	item := b.items.pop()
	b.weight -= item.weight
	return item.value
}

func (b *Buffer[T]) overflow(owner *Process, lost T) {
	if b.discard != nil {
		b.discard(lost)
	}
	reportOverflow(owner)
}

func reportOverflow(owner *Process) {
	if owner != nil {
		owner.s.mu.Lock()
		owner.advise(BufferOverflow)
		owner.s.mu.Unlock()
	}
}
