package mesh

import (
	"crypto/ed25519"

	"github.com/confer-rtc/confer/net/signal"
)

// makeLinks builds the links from the addresses at which the call can be reached, the likeliest first.
func (h *host) makeLinks(places []signal.Link) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.invites = nil
	for i, link := range places {
		link.Host, link.Secret = signal.Digest(h.greeter.Identity.Public().(ed25519.PublicKey)), h.greeter.Invite
		link.Lasting = h.room.Lasts()
		h.invites = append(h.invites, link.String())
		if i == 0 {
			h.room.Link = link.String()
			link.Watch, link.Secret = true, h.greeter.Watch
			h.watchLink = link.String()
		}
	}
}

func (h *host) moved(places []signal.Link, tell func(invite, watchLink string)) {
	h.makeLinks(places)
	h.saveRoom()
	h.publish()
	if tell != nil {
		tell(h.Invite(), h.WatchLink())
	}
}

// Invite is the link that lets a guest in. It is empty at a guest.
func (m *Mesh) Invite() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.invites) == 0 {
		return ""
	}
	return m.invites[0]
}

// OtherInvites is the invite under the host's less likely addresses.
func (m *Mesh) OtherInvites() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.invites[min(1, len(m.invites)):]
}

// WatchLink lets its holder receive but never send.
func (m *Mesh) WatchLink() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.watchLink
}
