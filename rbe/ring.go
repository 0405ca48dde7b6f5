package rbe

// ring is a first-in, first-out queue that grows on demand and keeps its memory. Its user bounds it.
type ring[T any] struct {
	items      []T // the length is a power of two
	head, size int
}

func (r *ring[T]) len() int { return r.size }

func (r *ring[T]) at(i int) *T { return &r.items[(r.head+i)&(len(r.items)-1)] }

func (r *ring[T]) push(v T) {
	if r.size == len(r.items) {
		r.grow()
	}
	*r.at(r.size) = v
	r.size++
}

func (r *ring[T]) grow() {
	items := make([]T, max(4, 2*r.size))
	for i := range r.size {
		items[i] = *r.at(i)
	}
	r.items, r.head = items, 0
}

func (r *ring[T]) pop() T {
	var zero T
	first := r.at(0)
	v := *first
	*first = zero
	r.head = (r.head + 1) & (len(r.items) - 1)
	r.size--
	return v
}

func (r *ring[T]) clear() {
	for r.size > 0 {
		r.pop()
	}
}
