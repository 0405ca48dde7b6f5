package pipeline

import (
	"cmp"
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/rbe"
)

// totals are a member's counts at the last report.
type totals struct {
	at                  time.Time
	sent, received      media.Bytes
	framesOut, framesIn uint64
}

func (c *Call) report(event *rbe.Event, _ struct{}) {
	now, state := event.Now(), c.state()
	stats := Stats{
		Seconds: rounded(now.Sub(c.began).Seconds()), Backing: c.scheduler.Backing(),
		Muted: state.Muted, CameraOff: state.CameraOff, Recording: state.Recording, Peers: []PeerStats{},
	}
	for _, p := range c.scheduler.Stats() {
		stats.Processes = append(stats.Processes, ProcessStats{
			Name: p.Name, Lane: p.Lane, X: p.Rate.X, Y: milliseconds(p.Rate.Y), D: milliseconds(p.Rate.D),
			ActualRate: rounded(p.ActualRate), Cost: milliseconds(p.Cost), MeasuredCost: milliseconds(p.MeasuredCost),
			ResponseP50: milliseconds(p.ResponseP50), ResponseP95: milliseconds(p.ResponseP95), ResponseP99: milliseconds(p.ResponseP99),
			Events: p.Events, Misses: p.Misses, Overflows: p.Overflows,
		})
	}
	for _, m := range *c.members.Load() {
		peer := m.stats(now)
		stats.Peers = append(stats.Peers, peer)
		m.noteAbsentFeedback(now)
		if mesh := c.mesh.Load(); mesh != nil && m.info.Load().Browser {
			own := stats
			own.Peers = []PeerStats{peer}
			mesh.Report(m.id, own)
		}
	}
	if c.config.Report != nil {
		c.config.Report(stats)
	}
}

// noteAbsentFeedback tells the user, once, of a peer that does not give the feedback it agreed to.
func (m *member) noteAbsentFeedback(now time.Time) {
	m.sending.Lock()
	absent := m.sender != nil && m.sender.Status(now).FeedbackAbsent
	m.sending.Unlock()
	if absent && !m.toldSilent && m.connected.Load() {
		m.toldSilent = true
		m.call.config.Notice(m.info.Load().Name + " agreed to transport-wide congestion feedback and sends none, " +
			"so the picture adapts to the network slowly or not at all. Turn transport-cc on at that end.")
	}
}

func (m *member) stats(now time.Time) PeerStats {
	info := m.info.Load()
	stats := PeerStats{
		ID: m.id, Name: info.Name, Watcher: info.Watcher, Connected: m.connected.Load(),
		RoundTrip: milliseconds(time.Duration(m.roundTrip.Load())),
	}
	send, receive := &stats.Send, &stats.Receive
	counted := totals{at: now}
	if m.video != nil {
		m.video.reserving.Lock()
		send.ReservedFPS = rounded(m.video.share.fps)
		m.video.reserving.Unlock()
	}

	m.sending.Lock()
	if m.sender != nil {
		counts, status, p := m.sender.Counts(), m.sender.Status(now), &m.policy
		counted.sent, counted.framesOut = counts.Bytes, counts.Frames
		send.Width, send.Height, send.Limit = p.size.Width, p.size.Height, p.limit
		send.EstimateKbps, send.Loss = math.Round(float64(status.Rate/media.Kbps)), rounded(status.Loss)
		send.Buffer, p.backlog = milliseconds(p.backlog), 0
		send.Overflows, send.Discarded, send.Keyframes, send.Retransmitted = p.scaling.overflows, counts.Discarded, counts.Keyframes, counts.Retransmitted
		send.SoundPacket = milliseconds(p.sound.packet)
	}
	m.sending.Unlock()
	if m.video != nil {
		send.Limit = cmp.Or(send.Limit, m.call.camera.limit())
	}

	m.receiving.Lock()
	if m.receiver != nil {
		counted.received, receive.Repaired = m.receiver.Counts()
		counted.framesIn, receive.Width, receive.Height = m.received.frames, m.received.size.Width, m.received.size.Height
	}
	m.receiving.Unlock()
	if m.playout != nil {
		sound := m.playout.Stats()
		receive.SoundDelay, receive.Concealed = milliseconds(sound.SoundDelay), milliseconds(sound.Concealed)
	}

	before := m.reported
	m.reported = counted
	seconds := now.Sub(before.at).Seconds()
	perSecond := func(count, earlier float64) float64 {
		if count < earlier { // a new connection counts from zero
			earlier = 0
		}
		return math.Round(10*(count-earlier)/seconds) / 10
	}
	send.FPS, receive.FPS = perSecond(float64(counted.framesOut), float64(before.framesOut)), perSecond(float64(counted.framesIn), float64(before.framesIn))
	send.Kbps, receive.Kbps = perSecond(float64(counted.sent)/125, float64(before.sent)/125), perSecond(float64(counted.received)/125, float64(before.received)/125)
	return stats
}

// limit names what holds the frame rate down before any peer's policy does.
func (k *camera) limit() string {
	f := k.feed()
	k.mu.Lock()
	defer k.mu.Unlock()
	switch {
	case k.userFPS > 0 && k.userFPS < 0.95*f.cameraFPS:
		return "user"
	case f.cameraFPS < 0.75*cmp.Or(float64(k.call.config.FPS), defaultMode.FPS):
		return "camera"
	}
	return ""
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func rounded(value float64) float64 { return math.Round(value*1000) / 1000 }
