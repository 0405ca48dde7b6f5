package testenv

import (
	"slices"
	"sync"
	"testing"
	"time"
)

// Log collects what callbacks report. Its zero value is ready, and it is safe for concurrent use.
type Log[T any] struct {
	mu    sync.Mutex
	items []T
}

// Add appends an item.
func (l *Log[T]) Add(item T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.items = append(l.items, item)
}

// All returns the items so far.
func (l *Log[T]) All() []T {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clip(l.items)
}

// First waits until there are n items, and returns them.
func (l *Log[T]) First(t testing.TB, n int) []T {
	t.Helper()
	for limit := time.Now().Add(time.Minute); len(l.All()) < n; time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("only %d of %d items came", len(l.All()), n)
		}
	}
	return l.All()[:n]
}
