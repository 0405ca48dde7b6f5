package mesh

import (
	"testing"
	"time"
)

// The guest closes its connection and says nothing of it in signalling.
func TestConnectionThatThePeerClosedIsRebuilt(t *testing.T) {
	host := startHost(t, HostOptions{}, 0)
	guest := join(t, host.Invite(), "guest")
	talk(host.journal, guest.journal)
	guest.onLoop(func() { guest.disconnect(guest.pairs[hostID]) })
	began := host.now()
	host.await("connected guest", 2)
	if took := host.now().Sub(began); took > stuckAfter-time.Second {
		t.Errorf("only the silence was noticed, after %v", took)
	}
	talk(host.journal, guest.journal)
	host.expect("left", 0)
}
