package mesh

import (
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/signal"
)

// maxShown caps the width and height in a Shown message, in pixels.
const maxShown = 1 << 14

// SetShown tells a member the size at which this end displays its camera. Zero is no limit. It never blocks.
func (m *Mesh) SetShown(id int, size media.Size) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.shown[id] = size
}

// tellShown sends the member the latest size, unless that has been sent already.
func (m *Mesh) tellShown(p *pair) {
	m.mu.Lock()
	size, set := m.shown[p.member.ID]
	m.mu.Unlock()
	if set && p.connected && (p.told == nil || *p.told != size) {
		p.told = &size
		m.side.send(signal.Message{Type: signal.Shown, Peer: p.member.ID, Width: size.Width, Height: size.Height})
	}
}

// forgetShown drops a member's size. It keeps the host's, because the host may return under the same id before the
// window has noticed that it left.
func (m *Mesh) forgetShown(id int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if id != hostID {
		delete(m.shown, id)
	}
}

func shownSize(message signal.Message) media.Size {
	if message.Width <= 0 || message.Height <= 0 {
		return media.Size{}
	}
	return media.Size{Width: min(message.Width, maxShown), Height: min(message.Height, maxShown)}
}
