package testenv

import (
	"testing"
	"time"
)

// Eventually waits for a condition, and fails the test if that takes over a minute.
func Eventually(t *testing.T, what string, met func() bool) {
	t.Helper()
	for limit := time.Now().Add(time.Minute); !met(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
