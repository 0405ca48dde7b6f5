package mesh

import "github.com/confer-rtc/confer/net/peer"

// checkServers tells the user of each of their own TURN servers that does not work. Otherwise ICE
// would pass over it in silence.
func (m *Mesh) checkServers() {
	servers := m.ownServers
	m.running.Go(func() {
		peer.CheckTURN(m.ctx, servers, func(line string) { m.post(func() { m.events.Notice(line) }) })
	})
}
