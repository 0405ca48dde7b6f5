package mesh

import (
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/confer-rtc/confer/net/signal"
)

const (
	// A guest's messages are read no faster than this. A description or a chat message counts as descriptionWeight.
	messagesPerSecond, messageBurst = 100, 2000
	descriptionWeight               = 20
)

func weight(message signal.Message) int {
	if message.SDP != "" || message.Type == signal.Offer || message.Type == signal.Chat {
		return descriptionWeight
	}
	return 1
}

// spareLimits keeps the rate limiters of guests who have left, and reuses them for guests from the same address,
// so that joining again does not reset the limit. Each is kept only until it has refilled.
type spareLimits map[netip.Prefix][]*rate.Limiter

func (s spareLimits) take(client netip.Prefix) *rate.Limiter {
	spare := s[client]
	if len(spare) == 0 {
		return rate.NewLimiter(messagesPerSecond, messageBurst)
	}
	s[client] = spare[1:]
	return spare[0]
}

func (s spareLimits) leave(client netip.Prefix, limit *rate.Limiter) {
	s[client] = append(s[client], limit)
}

func (s spareLimits) forget(now time.Time) {
	for client, spare := range s {
		s[client] = slices.DeleteFunc(spare, func(limit *rate.Limiter) bool { return limit.TokensAt(now) >= messageBurst })
		if len(s[client]) == 0 {
			delete(s, client)
		}
	}
}
