package mesh

import (
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/testenv"
)

// These tests sit out the longest timers. Their file sorts first and they call Parallel only once
// the timer runs, so that it runs while the other tests work.

func TestOutage(t *testing.T) {
	c := cutCall(t, true)
	end := time.Now().Add(18 * time.Second)
	t.Parallel()
	c.restoreAt(end)
}

func TestNoPathNamesTheFlags(t *testing.T) {
	in := testenv.NewInternet(t)
	guestSide := in.Private(testenv.Cone)
	guestSide.Drop(udp)
	host := spawn(t, in.Public(), plan{Name: "host"})
	// The guest may open one TCP connection, which signalling takes.
	guestSide.Router.Run("nft 'add chain inet test one { type filter hook forward priority 0; }; add rule inet test one tcp flags == syn limit rate over 1/hour burst 1 packets drop'")
	guest := spawn(t, guestSide, plan{Name: "guest", Link: host.link()})
	t.Parallel()
	for _, line := range []string{host.await("notice", 1), guest.await("done", 1)} {
		if !strings.Contains(line, "--turn") || !strings.Contains(line, "--via") {
			t.Errorf("got %q", line)
		}
	}
}
