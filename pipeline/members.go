package pipeline

import (
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/receive"
	"github.com/confer-rtc/confer/pipeline/internal/record"
	"github.com/confer-rtc/confer/pipeline/internal/send"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
)

// member is another end of the call, with the stages that serve it alone. The stages last from its
// admission until it leaves, across any number of connections.
type member struct {
	id        int
	info      atomic.Pointer[mesh.Member]
	connected atomic.Bool
	sending   *send.Peer
	receiving *receive.Peer
	request   admission.Request

	shown       atomic.Pointer[media.Size] // the box in which it shows this end's camera, or nil
	takesScreen atomic.Bool                // its connection has a track for a screen share

	wire                       stream.Wire   // belongs to the mesh's events, and is nil until the first connection
	sent, received             record.Stream // belong to transmit and reassemble
	screenSent, screenReceived record.Stream // so do these
	reported                   totals        // belongs to the statistics process, as do the rest
	toldSilent                 bool          // the user knows that the peer gives no feedback
	toldNoScreen               bool          // the user knows that it cannot get a screen
	shared                     bool          // it was sharing a screen at the last report
}

// screenTile is the id of a member's screen, in the window and in a recording.
func screenTile(id int) int { return -id }

func (c *Call) member(id int) *member {
	for _, m := range c.members.All() {
		if m.id == id {
			return m
		}
	}
	return nil
}

// add starts a newcomer's stages, if they can be admitted.
func (c *Call) add(info mesh.Member) (err error) {
	m := &member{id: info.ID, reported: totals{at: time.Now()}}
	m.info.Store(&info)
	if m.receiving, err = receive.NewPeer(c.receiveOptions(m, info.Watcher)); err != nil {
		return err
	}
	if m.sending, err = send.NewPeer(c.sendOptions(m)); err != nil {
		m.receiving.Close()
		return err
	}
	m.request = m.sending.Request()
	m.request.Reservations = append(m.request.Reservations, m.receiving.Reservations()...)
	if err := c.admission.Admit(m.request); err != nil {
		m.close()
		return err
	}
	m.sending.Start()
	m.receiving.Start()
	c.enrol(m)
	return nil
}

func (c *Call) sendOptions(m *member) send.Options {
	tap := recordingTap{c, m}
	o := send.Options{
		ID: m.id, Seed: c.machine.random(), MaxBitrate: c.config.MaxBitrate, Events: c.stageEvents(),
		NoScaling: c.config.Experiment.NoScaling, KeyInterval: c.codecs.keyInterval,
		RTCP: m.receiving.RTCP, VideoSent: tap.sentVideo, AudioSent: tap.sentAudio,
		ScreenSent: tap.sentScreen, Shown: func() media.Size { return c.boxOf(m) },
	}
	if c.camera != nil {
		o.Cameras = append(o.Cameras, c.camera)
	}
	if c.microphone != nil {
		o.Microphones = append(o.Microphones, c.microphone)
	}
	return o
}

func (c *Call) receiveOptions(m *member, watcher bool) receive.Options {
	tap := recordingTap{c, m}
	video, audio := receive.Video{Codecs: c.codecs.forPeers(), Smooth: c.config.SmoothPlayout, Arrived: tap.receivedVideo}, receive.Audio{Arrived: tap.receivedAudio}
	screen := receive.Video{Codecs: c.codecs.set, Screen: true, Arrived: tap.receivedScreen}
	if !watcher {
		audio.Speaker = c.speaker
	}
	if !watcher && c.display != nil {
		video.Show, video.Threaded = c.tile(m.id), c.codecs.spareCore != nil
		screen.Show = c.tile(screenTile(m.id))
	}
	return receive.Options{
		ID: m.id, Name: m.name, Videos: []receive.Video{video, screen}, Audios: []receive.Audio{audio}, Watcher: watcher, Events: c.stageEvents(),
		RoundTrip: func() time.Duration { return m.sending.RoundTrip() },
	}
}

func (c *Call) remove(m *member) {
	c.dismiss(m)
	c.admission.Release(m.request)
	m.close()
	c.recorder.End(m.id)
	c.recorder.End(screenTile(m.id))
}

func (m *member) close() {
	m.sending.Close()
	m.receiving.Close()
}

func (m *member) name() string { return m.info.Load().Name }

// connect starts the streams on a connection, and reports whether there was one before. A connection
// that is announced again keeps its streams, as it has kept its keys.
func (m *member) connect(terms stream.Terms, wire stream.Wire) (again bool) {
	if again = m.wire != nil; m.wire != wire {
		m.wire = wire
		m.takesScreen.Store(terms.More != nil && terms.More.Video.Send)
		now := time.Now()
		m.receiving.Connect(terms, wire, now)
		m.sending.Connect(terms, wire, now)
	}
	m.connected.Store(true)
	return again
}

// arrive takes a packet from the connection's goroutines.
func (m *member) arrive(data []byte, isRTCP bool, arrived time.Time) {
	switch {
	case len(data) > stream.MaxPacket:
	case isRTCP:
		m.sending.PutRTCP(stage.NewPacket(data, arrived))
	default:
		m.receiving.PutRTP(stage.NewPacket(data, arrived))
	}
}

// shownBy takes the box in which a member shows this end's camera. Zero is no limit.
func (c *Call) shownBy(info mesh.Member, box media.Size) {
	if m := c.member(info.ID); m != nil {
		m.shown.Store(&box)
	}
}

// boxOf is the size that a member's video must cover, or zero while this end records that stream. Lanes call it.
func (c *Call) boxOf(m *member) media.Size {
	box := m.shown.Load()
	if box == nil || (recordingTap{c, m}).recordsSelf() {
		return media.Size{}
	}
	return *box
}
