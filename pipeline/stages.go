package pipeline

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/receive"
	"github.com/confer-rtc/confer/pipeline/internal/screenshare"
	"github.com/confer-rtc/confer/pipeline/internal/send"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
)

// identity is what never changes about a member.
type identity struct {
	id               int
	name             string
	watcher, browser bool
}

// stages serve one member alone. They last from its admission until it leaves, across any number of connections.
type stages struct {
	identity
	sending   *send.Peer
	receiving *receive.Peer
	viewer    screenshare.Viewer
	request   admission.Request

	wire     stream.Wire // belongs to the member's events, and is nil until the first connection
	reported totals      // belongs to the statistics process
	watch    watch       // belongs to the ticker
}

func (c *Call) startStages(who identity) (m *stages, err error) {
	m = &stages{identity: who, reported: totals{at: time.Now()}}
	tap := &recordingTap{Call: c, identity: who}
	if m.receiving, err = receive.NewPeer(c.receiveOptions(m, tap)); err != nil {
		return nil, err
	}
	if m.sending, err = send.NewPeer(c.sendOptions(m, tap)); err != nil {
		m.receiving.Close()
		return nil, err
	}
	m.viewer, m.request = screenshare.Viewer{Peer: m.sending, Sent: tap.sentScreen}, m.sending.Request()
	m.request.Reservations = append(m.request.Reservations, m.receiving.Reservations()...)
	if err := c.admission.Admit(m.request); err != nil {
		m.close()
		return nil, err
	}
	m.sending.Start()
	m.receiving.Start()
	return m, nil
}

func (c *Call) sendOptions(m *stages, tap *recordingTap) send.Options {
	o := send.Options{
		ID: m.id, Seed: c.machine.random(), MaxBitrate: c.config.MaxBitrate, Events: c.stageEvents(),
		NoScaling: c.config.Experiment.NoScaling, KeyInterval: c.codecs.keyInterval,
		RTCP: m.receiving.RTCP, VideoSent: tap.sentVideo, AudioSent: tap.sentAudio,
		Shown: func() media.Size { return c.state().boxOf(m.id) },
	}
	if c.camera != nil {
		o.Cameras = append(o.Cameras, c.camera)
	}
	if c.microphone != nil {
		o.Microphones = append(o.Microphones, c.microphone)
	}
	return o
}

func (c *Call) receiveOptions(m *stages, tap *recordingTap) receive.Options {
	video, audio := receive.Video{Codecs: c.codecs.forPeers(), Smooth: c.config.SmoothPlayout, Arrived: tap.receivedVideo}, receive.Audio{Arrived: tap.receivedAudio}
	screen := receive.Video{Codecs: c.codecs.set, Screen: true, Arrived: tap.receivedScreen}
	if !m.watcher {
		audio.Speaker = c.speaker
	}
	if !m.watcher && c.display != nil {
		video.Show, video.Threaded = c.tile(m.id), c.codecs.spareCore != nil
		screen.Show = c.tile(screenTile(m.id))
	}
	return receive.Options{
		ID: m.id, Name: m.name, Videos: []receive.Video{video, screen}, Audios: []receive.Audio{audio}, Watcher: m.watcher, Events: c.stageEvents(),
		RTT: func() time.Duration { return m.sending.RTT() },
	}
}

// boxOf is the size that a member's video must cover. It is zero, for no limit, while this end records that stream.
func (s *state) boxOf(id int) media.Size {
	if m := s.member(id); m != nil && !s.recordsSelfFrom(id, false) {
		return m.shown
	}
	return media.Size{}
}

// arrive takes a packet from the connection's goroutines.
func (m *stages) arrive(data []byte, isRTCP bool, arrived time.Time) {
	switch {
	case len(data) > stream.MaxPacket:
	case isRTCP:
		m.sending.PutRTCP(stage.NewPacket(data, arrived))
	default:
		m.receiving.PutRTP(stage.NewPacket(data, arrived))
	}
}

func (m *stages) close() {
	m.sending.Close()
	m.receiving.Close()
}
