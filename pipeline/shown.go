package pipeline

import (
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/mesh"
)

// shownBy takes the box in which a member shows this end's camera. Zero is no limit.
func (c *Call) shownBy(info mesh.Member, box media.Size) {
	if m := c.member(info.ID); m != nil {
		m.shown.Store(&box)
	}
}

// boxOf is what the pictures for a member must cover. This end's recording needs them whole. Lanes call it.
func (c *Call) boxOf(m *member) media.Size {
	box := m.shown.Load()
	if box == nil || (recordingTap{c, m}).recordsSelf() {
		return media.Size{}
	}
	return *box
}
