//go:build soak

package mesh

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/signal"
)

func TestOutageOfTwoMinutes(t *testing.T) {
	t.Parallel()
	for _, relayed := range []bool{false, true} {
		t.Run(fmt.Sprint("relayed=", relayed), func(t *testing.T) {
			t.Parallel()
			outage(t, 2*time.Minute, relayed)
		})
	}
}

func TestEndsGiveUpOnEachOther(t *testing.T) {
	t.Parallel()
	in := testenv.NewInternet(t)
	c := startCall(t, in.Public(), in.Public(), plan{})
	c.guestSide.Drop("")
	time.Sleep(signal.Patience)
	c.host.await("left guest", 1)
	if line := c.guest.await("done", 1); !strings.Contains(line, "lost the host") {
		t.Errorf("got %q", line)
	}
}
