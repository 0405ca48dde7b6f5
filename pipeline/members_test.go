package pipeline

import (
	"testing"

	"github.com/confer-rtc/confer/net/mesh"
)

func TestAConnectionThatIsAnnouncedAgainKeepsItsNumbering(t *testing.T) {
	host := open(t, sending(None, small))
	receiver(t, host.host(mesh.Options{}).Invite())
	id := host.await("pictures", 0, func(p PeerStats) bool { return p.Send.FPS > 0 }).Peers[0].ID
	m := host.member(id)
	m.sending.Lock()
	terms, wire, sender := m.terms, m.wire, m.sender
	m.sending.Unlock()
	m.connect(terms, wire)
	m.sending.Lock()
	defer m.sending.Unlock()
	if m.sender != sender {
		t.Error("a second sender numbers its packets under the same SRTP keys")
	}
}
