package pipeline

import (
	"context"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/whip"
)

// mediaServer is the one member of a call that is published. It takes media and sends none.
var mediaServer = identity{id: 2, name: "The media server", watcher: true}

// Host starts to take guests, and returns the mesh that knows the links.
func (c *Call) Host(ctx context.Context, options mesh.HostOptions) (*mesh.Mesh, error) {
	c.introduce(&options.Options)
	m, err := mesh.Host(ctx, options, c.meshEvents())
	c.update(func(s *state) { s.mesh = m })
	return m, err
}

// Join returns once the host of the link has let this end in, or it waits at the door or for a room's host.
func (c *Call) Join(ctx context.Context, link string, options mesh.Options) error {
	c.introduce(&options)
	options.Attended = c.hasWindow()
	m, err := mesh.Join(ctx, link, options, c.meshEvents())
	c.update(func(s *state) { s.mesh = m })
	return err
}

// introduce adds to the options what the mesh must know of this end.
func (c *Call) introduce(options *mesh.Options) {
	options.State, options.Stereo, options.Codecs = func() mesh.State { return c.state().own() }, c.config.Music, c.offer
	c.update(func(s *state) { s.name = options.Name })
}

func (c *Call) meshEvents() mesh.Events {
	return mesh.Events{
		Admit:       func(m mesh.Member) error { return c.admit(identity{m.ID, m.Name, m.Watcher, m.Browser}, m.State) },
		Connected:   func(m mesh.Member, conn *peer.Conn) { c.connected(m.ID, conn) },
		Changed:     func(m mesh.Member) { c.changed(m.ID, m.State) },
		Interrupted: func(m mesh.Member) { c.interrupted(m.ID) },
		Resumed:     func(m mesh.Member) { c.resumed(m.ID) },
		Left:        func(m mesh.Member, departed bool) { c.left(m.ID, departed) },
		Shown:       func(m mesh.Member, box media.Size) { c.shownBy(m.ID, box) },
		View:        func(view control.View) { c.update(func(s *state) { s.roster = view }) },
		Chat:        func(line control.Line) { c.update(func(s *state) { s.chat = withLine(s.chat, line) }) },
		Notice:      c.notice, Lapsed: c.lapse,
	}
}

// Publish returns once media flows to a media server.
func (c *Call) Publish(ctx context.Context, options whip.Options) error {
	options.Stereo, options.Codecs = c.config.Music, c.offer
	c.codecs.keyInterval = publishedKeyInterval
	c.awaitCamera(ctx)
	if err := c.admit(mediaServer, mesh.State{}); err != nil {
		return err
	}
	publisher, err := whip.Start(ctx, options, whip.Events{
		Connected:   func(conn *peer.Conn) { c.connected(mediaServer.id, conn) },
		Interrupted: func() { c.interrupted(mediaServer.id) },
		Resumed:     func() { c.resumed(mediaServer.id) },
		Notice:      c.notice,
	})
	if err != nil {
		c.left(mediaServer.id, false)
		return err
	}
	c.running.Go(func() {
		err := publisher.Run(c.ctx)
		c.left(mediaServer.id, err != nil)
		c.end(err)
	})
	return nil
}
