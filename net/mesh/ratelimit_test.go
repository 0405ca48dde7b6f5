package mesh

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/net/signal"
)

func TestMessageLimitOutlastsTheSocketAndTheSession(t *testing.T) {
	t.Parallel()
	for _, resumes := range []bool{true, false} {
		host := startHost(t, HostOptions{}, 0)
		link, _ := signal.ParseLink(host.WatchLink())
		const rounds, each = 3, messageBurst/3 + messagesPerSecond/2
		began, resume := time.Now(), ""
		for round := range rounds {
			s, welcome, err := greet(t.Context(), link.Socket(), func(s *signal.Socket) (signal.Message, error) {
				return signal.Enter(s, link, "sha-256 BB"+strings.Repeat(":BB", 31), signal.Message{Type: signal.Join, Resume: resume, Pass: "pass", Revision: signal.Revision})
			})
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(s.Close)
			for range each / descriptionWeight {
				s.Send(signal.Message{Type: signal.Offer})
			}
			s.Send(signal.Message{Type: signal.Ping})
			for m := (signal.Message{}); m.Type != signal.Pong; {
				if m, err = s.Receive(time.Minute); err != nil {
					t.Fatal(err)
				}
			}
			if resume = welcome.Resume; !resumes {
				s.Send(signal.Message{Type: signal.Bye})
				host.await("left", round+1)
			}
		}
		if took := time.Since(began); took < time.Second {
			t.Errorf("resuming %t, a second's worth over the burst was read in %v", resumes, took)
		}
	}
}

func TestSpareLimitIsForgottenOnceItIsFull(t *testing.T) {
	spare, client, now := spareLimits{}, netip.MustParsePrefix("192.0.2.1/32"), time.Now()
	limit := spare.take(client)
	limit.AllowN(now, messageBurst)
	spare.leave(client, limit)
	if spare.forget(now.Add(19 * time.Second)); len(spare) != 1 || spare.take(netip.MustParsePrefix("192.0.2.2/32")) == limit {
		t.Error("a used limit must be kept, and for its client alone")
	}
	if spare.forget(now.Add(21 * time.Second)); len(spare) != 0 {
		t.Error("a full limit was kept")
	}
}
