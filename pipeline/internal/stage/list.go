package stage

import (
	"slices"
	"sync"
	"sync/atomic"
)

// List is copied on each change, so that lanes read it without a lock. The zero value is empty.
type List[T comparable] struct {
	changing sync.Mutex
	items    atomic.Pointer[[]T]
}

// All returns the items in the order in which they were added. The caller must not change them.
func (l *List[T]) All() []T {
	if items := l.items.Load(); items != nil {
		return *items
	}
	return nil
}

// Add may block, so a lane must not call it.
func (l *List[T]) Add(item T) {
	l.changing.Lock()
	defer l.changing.Unlock()
	l.items.Store(new(append(slices.Clone(l.All()), item)))
}

// Remove may block too. A lane that has just read the list may still use the item.
func (l *List[T]) Remove(item T) {
	l.changing.Lock()
	defer l.changing.Unlock()
	l.items.Store(new(slices.DeleteFunc(slices.Clone(l.All()), func(other T) bool { return other == item })))
}
