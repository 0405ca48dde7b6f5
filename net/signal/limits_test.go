package signal

import (
	"context"
	"errors"
	"sync"
	"testing"
)

func TestManySmallUnsentMessagesCloseTheSocket(t *testing.T) {
	s := &Socket{queue: make(chan frame, sendQueue)} // nothing writes, as when the network is stalled
	s.ctx, s.cancel = context.WithCancel(t.Context())
	for range 512 {
		s.Send(Message{Type: Ping})
	}
	if s.ctx.Err() != nil {
		t.Fatal("closed within the limit")
	}
	if s.Send(Message{Type: Ping}); s.ctx.Err() == nil {
		t.Error("still open past the limit")
	}
}

func TestRosterMustHoldTheFingerprintThatTheHostSigned(t *testing.T) {
	door, link := newDoor()
	guest, host := socketPair(t)
	var hosting sync.WaitGroup
	defer hosting.Wait()
	hosting.Go(func() {
		_, _, _ = door.Greet(host) // a failure shows in Enter
		host.Send(Message{Type: Welcome, Members: []Member{{Fingerprint: otherPrint}}})
	})
	if _, err := Enter(guest, link, guestPrint, Message{Type: Join}); !errors.Is(err, ErrOtherHost) {
		t.Errorf("got %v", err)
	}
}
