package main

import (
	"strings"
	"testing"
)

func TestTheAdviceOnPriorityFitsTheMachine(t *testing.T) {
	for want, got := range map[string]string{
		"the best there is":   advisePriority("SCHED_RR", 2, true),
		"needs a second core": advisePriority("nice", 1, true),
		"usermod -aG confer":  advisePriority("RealtimeKit", 2, true),
		"rtprio 4":            advisePriority("none", 2, false),
	} {
		if !strings.Contains(got, want) {
			t.Errorf("%q lacks %q", got, want)
		}
	}
}
