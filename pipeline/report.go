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
	screenOut, screenIn uint64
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
	for _, m := range c.members.All() {
		peer := c.peerStats(m, now)
		stats.Peers = append(stats.Peers, peer)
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

// noteAbsentFeedback tells the user, once, of a peer that does not send the TWCC feedback that it negotiated.
func (c *Call) noteAbsentFeedback(m *member) {
	if !m.toldSilent && m.connected.Load() {
		m.toldSilent = true
		c.config.Notice(m.name() + " agreed to transport-wide congestion feedback and sends none, " +
			"so the picture adapts to the network slowly or not at all. Turn transport-cc on at that end.")
	}
}

func (c *Call) peerStats(m *member, now time.Time) PeerStats {
	info, out, in, sound := m.info.Load(), m.sending.Stats(now), m.receiving.Stats(), m.receiving.AudioStats()
	if out.Status.FeedbackAbsent {
		c.noteAbsentFeedback(m)
	}
	stats := PeerStats{
		ID: m.id, Name: info.Name, Watcher: info.Watcher, Connected: m.connected.Load(), RoundTrip: milliseconds(m.sending.RoundTrip()),
		Send: SendStats{
			ReservedFPS: rounded(out.ReservedFPS), Width: out.Plan.Size.Width, Height: out.Plan.Size.Height, Limit: out.Plan.Limit,
			EstimateKbps: math.Round(float64(out.Status.Rate / media.Kbps)), Loss: rounded(out.Status.Loss),
			Buffer: milliseconds(out.Backlog), Overflows: out.Overflows, SoundPacket: milliseconds(out.Audio.Packet),
			Discarded: out.Counts.Discarded, Keyframes: out.Counts.Keyframes, Retransmitted: out.Counts.Retransmitted,
		},
		Receive: ReceiveStats{
			Width: in.Size.Width, Height: in.Size.Height, Repaired: in.Repaired,
			SoundDelay: milliseconds(sound.SoundDelay), Concealed: milliseconds(sound.Concealed),
		},
	}
	send, receive := &stats.Send, &stats.Receive
	if out.Counts.Frames > 0 {
		send.Codec, send.Passthrough = out.Plan.Settings.Codec.String(), out.Passthrough
	}
	if in.Frames > 0 {
		receive.Codec = in.Codec.String()
	}
	if c.camera != nil {
		send.Limit = cmp.Or(send.Limit, c.camera.Limit())
	}

	counted := totals{now, out.Counts.Bytes, in.Bytes, out.Counts.Frames, in.Frames, out.Counts.ScreenFrames, in.ScreenFrames}
	before := m.reported
	m.reported = counted
	c.tendScreens(m, counted.screenIn != before.screenIn)
	seconds := now.Sub(before.at).Seconds()
	perSecond := func(count, earlier float64) float64 {
		if count < earlier { // a new connection counts from zero
			earlier = 0
		}
		return math.Round(10*(count-earlier)/seconds) / 10
	}
	send.FPS, receive.FPS = perSecond(float64(counted.framesOut), float64(before.framesOut)), perSecond(float64(counted.framesIn), float64(before.framesIn))
	send.ScreenFPS, receive.ScreenFPS = perSecond(float64(counted.screenOut), float64(before.screenOut)), perSecond(float64(counted.screenIn), float64(before.screenIn))
	send.Kbps, receive.Kbps = perSecond(float64(counted.sent)/125, float64(before.sent)/125), perSecond(float64(counted.received)/125, float64(before.received)/125)
	return stats
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func rounded(value float64) float64 { return math.Round(value*1000) / 1000 }
