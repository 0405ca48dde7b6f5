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

// report changes nothing but the totals that the next report starts from.
func (c *Call) report(event *rbe.Event, _ struct{}) {
	now, s := event.Now(), c.state()
	own := s.own()
	stats := Stats{
		Seconds: rounded(now.Sub(c.began).Seconds()), Backing: c.scheduler.Backing(),
		Muted: own.Muted, CameraOff: own.CameraOff, Recording: own.Recording, Peers: []PeerStats{},
	}
	for _, p := range c.scheduler.Stats() {
		stats.Processes = append(stats.Processes, ProcessStats{
			Name: p.Name, Lane: p.Lane, X: p.Rate.X, Y: milliseconds(p.Rate.Y), D: milliseconds(p.Rate.D),
			ActualRate: rounded(p.ActualRate), Cost: milliseconds(p.Cost), MeasuredCost: milliseconds(p.MeasuredCost),
			ResponseP50: milliseconds(p.ResponseP50), ResponseP95: milliseconds(p.ResponseP95), ResponseP99: milliseconds(p.ResponseP99),
			Events: p.Events, Misses: p.Misses, Overflows: p.Overflows,
		})
	}
	for _, m := range s.members {
		peer := c.peerStats(m, now)
		stats.Peers = append(stats.Peers, peer)
		if s.mesh != nil && m.browser {
			theirs := stats
			theirs.Peers = []PeerStats{peer}
			s.mesh.Report(m.id, theirs)
		}
	}
	if c.config.Report != nil {
		c.config.Report(stats)
	}
}

func (c *Call) peerStats(m member, now time.Time) PeerStats {
	out, in, audio := m.sending.Stats(now), m.receiving.Stats(), m.receiving.AudioStats()
	stats := PeerStats{
		ID: m.id, Name: m.name, Watcher: m.watcher, Connected: m.connected, RoundTrip: milliseconds(m.sending.RTT()),
		Send: SendStats{
			ReservedFPS: rounded(out.ReservedFPS), Width: out.Plan.Size.Width, Height: out.Plan.Size.Height, Limit: out.Plan.Limit,
			EstimateKbps: math.Round(float64(out.Status.Rate / media.Kbps)), Loss: rounded(out.Status.Loss),
			Buffer: milliseconds(out.Backlog), Overflows: out.Overflows, AudioPacket: milliseconds(out.Audio.Packet),
			Discarded: out.Counts.Discarded, Keyframes: out.Counts.Keyframes, Retransmitted: out.Counts.Retransmitted,
		},
		Receive: ReceiveStats{
			Width: in.Size.Width, Height: in.Size.Height, Repaired: in.Repaired,
			AudioDelay: milliseconds(audio.AudioDelay), Concealed: milliseconds(audio.Concealed),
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
