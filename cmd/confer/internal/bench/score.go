package bench

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline"
)

const (
	megabyte = 1e6
	// A stream has stopped if nothing from its last maxGap came through.
	maxGap = 3 * second
	// maxLeftOut is the most of a run, in per cent, that may be left out for stalls.
	maxLeftOut = 90
)

// score turns the logs of a stopped trial into a result.
func (t *trial) score(r *Result) {
	if t.group {
		t.scoreGroup(r)
	} else {
		t.scoreCall(r)
	}
	if r.Error == "" && r.Figures["left_out_percent"] > maxLeftOut {
		r.Error = "the machine stood still too often to leave anything to score"
	}
}

// scoreCall scores a sender and its receivers, from what the meter saw and heard at each.
func (t *trial) scoreCall(r *Result) {
	sender, receiver := t.endpoints[0], t.endpoints[1]
	for i, e := range t.endpoints {
		source := sender
		if i == 0 {
			source = receiver
		}
		r.Ends = append(r.Ends, t.scoreEnd(e, source))
	}
	frames := t.frames(sender, receiver)
	r.Timeline = t.timeline(frames)
	r.Figures = maps.Clone(r.Ends[1].Figures)
	if t.viaPulse {
		maps.Copy(r.Figures, t.scorePulse())
	}
	if t.viaJACK {
		music := meter.ScoreMusic(t.jack.sent, t.jack.heard)
		if maps.Copy(r.Figures, music); len(music) == 0 {
			r.Error = "no music came through"
		}
	}
	combine(r.Figures, r.Ends)
	maps.Copy(r.Figures, t.scoreStalls(frames))
	maps.Copy(r.Figures, t.scoreTraffic())
	maps.Copy(r.Figures, t.scoreFECAndRTX())
	if rates := column(r.Timeline[t.Scenario.warmUp/second:], "kbps"); len(rates) > 0 {
		r.Figures["kbps"] = meter.Mean(rates)
	}
	maps.Copy(r.Figures, t.scoreCompetitor())
	if seconds, ok := recovery(r.Timeline, t.Scenario, t.clip.FPS); ok {
		r.Figures["recovery_s"] = seconds
	}
	var events []traceEvent
	for _, report := range slices.Concat(sender.reports, receiver.reports) {
		events = append(events, report.Events...)
	}
	if r.Stages = breakDown(meter.During(frames, t.scored()), events, t.excluded()); r.Stages != nil {
		r.Figures["outside_codec"] = outsideCodec(r.Stages)
	}
	r.Backing, r.Codec = sender.statsAt(t.scored().To).Backing, sender.stats.Codec
	r.Error = cmp.Or(t.stopped(sender, receiver), t.stopped(receiver, sender))
}

// scoreTraffic scores what the link did with the sender's packets after the warm-up.
func (t *trial) scoreTraffic() meter.Figures {
	first, last := t.endpoints[0].reportAt(t.scored().From).Traffic, t.endpoints[0].reportAt(t.scored().To).Traffic
	if t.traffic != nil {
		first, last = t.traffic[t.Scenario.warmUp/second], t.traffic[t.Scenario.Length/second]
	}
	offered, lost, uploaded := last.Offered-first.Offered, last.Lost-first.Lost, last.Uploaded-first.Uploaded
	figures := meter.Figures{}
	if offered > 0 {
		figures["dropped_percent"] = 100 * float64(lost) / float64(offered)
	}
	if carried := offered - lost + uploaded; t.Scenario.uploadFrom > 0 && carried > 0 {
		figures["tcp_kbps"] = float64(uploaded.Per(t.Scenario.Length-t.Scenario.warmUp) / media.Kbps)
		figures["tcp_percent"] = 100 * float64(uploaded) / float64(carried)
	}
	return figures
}

// stopped returns an error message if video or audio no longer reached e at the end of the scenario. Such a run must fail,
// or it would show only the delay of its good part, and a low CPU figure.
func (t *trial) stopped(source, e *endpoint) string {
	last := t.scored()
	// A recorded link may itself end in an outage.
	if from := last.To.Add(-maxGap); from.After(last.From) && t.Scenario.link.Trace == nil {
		last.From = from
	}
	spoken, heard, listens := source.spoken, e.heard, e.listens
	if t.viaPulse {
		spoken, heard, listens = t.pulse[mouth].Marks, t.pulse[receiverEar].Marks, true
		if t.conversation() && e == t.endpoints[0] {
			heard = t.pulse[senderEar].Marks
		}
	}
	var missing string
	switch {
	case e.watches && meter.ScoreVideo(meter.During(t.frames(source, e), last), t.clip.FPS)["fps"] == 0:
		missing = "picture"
	case listens && meter.ScoreAudio(spoken, heard, last, nil)["marks_heard"] == 0:
		missing = "sound"
	default:
		return ""
	}
	return fmt.Sprintf("%s got no %s of the last %v that are scored", e.name, missing, last.To.Sub(last.From))
}

func (t *trial) scored() meter.Span {
	return meter.Span{From: t.began.Add(t.Scenario.warmUp), To: t.began.Add(t.Scenario.Length - unscoredEnd)}
}

func (t *trial) scoredUsage(e *endpoint) []lab.Usage {
	return e.usage[t.Scenario.warmUp/second : t.Scenario.Length/second+1]
}

func (t *trial) frames(source, e *endpoint) []meter.Frame {
	return meter.MatchFrames(source.captured, e.shown, t.began.Add(t.Scenario.Length+grace))
}

func (t *trial) scoreEnd(e, source *endpoint) End {
	if e.refusal != "" {
		return End{Name: e.name, Admission: "refused: " + e.refusal}
	}
	span, frames := t.scored(), t.frames(source, e)
	figures := meter.ScoreVideo(meter.LeaveOut(meter.During(frames, span), t.excluded()), t.clip.FPS)
	maps.Copy(figures, meter.ScoreAudio(meter.MarksOutside(source.spoken, t.excluded()), e.heard, span, frames))
	maps.Copy(figures, scoreUsage(t.scoredUsage(e)))
	if e != t.endpoints[0] && len(e.shown) > 0 && !e.started.IsZero() {
		figures["first_picture"] = meter.Milliseconds(e.shown[0].At.Sub(e.started))
	}
	if widths := e.widths(span); len(widths) > 0 {
		figures["width"] = float64(meter.Percentile(widths, 50))
	}
	if len(e.reports) > 0 {
		maps.Copy(figures, e.scoreReports(span))
	}
	return End{Name: e.name, Admission: admission(source.statsAt(span.To), e.name), Figures: figures}
}

// scoreUsage takes two samples or more.
func scoreUsage(samples []lab.Usage) meter.Figures {
	first, last := samples[0], samples[len(samples)-1]
	figures := meter.Figures{
		"cpu":    100 * float64(last.CPU-first.CPU) / float64(last.At.Sub(first.At)),
		"memory": float64(last.Peak) / megabyte,
	}
	// The first quarter is left out, because a heap takes a few collections to settle.
	if quarter := len(samples) / 4; quarter >= 10 {
		resident := make([]media.Bytes, len(samples))
		for i, sample := range samples {
			resident[i] = sample.Memory
		}
		figures["memory_growth"] = float64(meter.Percentile(resident[3*quarter:], 50)-meter.Percentile(resident[quarter:2*quarter], 50)) / megabyte
	}
	return figures
}

// scoreReports gives the figures that only confer's own statistics have, as the change over the span.
func (e *endpoint) scoreReports(span meter.Span) meter.Figures {
	figures := meter.Figures{}
	for sign, stats := range map[float64]pipeline.Stats{-1: e.statsAt(span.From), 1: e.statsAt(span.To)} {
		for _, process := range stats.Processes {
			figures["misses"] += sign * float64(process.Misses)
		}
		for _, peer := range stats.Peers {
			figures["concealed"] += sign * peer.Receive.Concealed
		}
	}
	return figures
}

// widths returns the widths at which frames arrived. A browser logs each frame's. Confer scales its output to the clip's
// size, so its widths come from its statistics.
func (e *endpoint) widths(span meter.Span) (widths []int) {
	for _, picture := range e.shown {
		if span.Has(picture.At) && picture.Width > 0 {
			widths = append(widths, picture.Width)
		}
	}
	for _, report := range e.reports {
		if peers := report.Stats.Peers; span.Has(report.At) && len(peers) > 0 && peers[0].Receive.Width > 0 {
			widths = append(widths, peers[0].Receive.Width)
		}
	}
	return widths
}

func (e *endpoint) statsAt(t time.Time) pipeline.Stats { return *e.reportAt(t).Stats }

// reportAt is the end's report that came nearest to a time, or empty if it makes none.
func (e *endpoint) reportAt(t time.Time) childReport {
	if len(e.reports) == 0 {
		return childReport{Stats: &pipeline.Stats{}}
	}
	i, _ := slices.BinarySearchFunc(e.reports, t.Add(-second/2), func(n childReport, t time.Time) int { return n.At.Compare(t) })
	return e.reports[min(i, len(e.reports)-1)]
}

func admission(sender pipeline.Stats, receiver string) string {
	for _, peer := range sender.Peers {
		if send := peer.Send; peer.Name == receiver && send.Width > 0 {
			granted := fmt.Sprintf("%dx%d at %.0f fps", send.Width, send.Height, send.ReservedFPS)
			if send.Limit != "" {
				granted += ", limited by the " + send.Limit
			}
			return granted
		}
	}
	return ""
}

// combine sums the CPU and the missed deadlines of all endpoints, and takes the memory of the largest.
func combine(figures meter.Figures, endpoints []End) {
	each := make([]meter.Figures, len(endpoints))
	for i, e := range endpoints {
		each[i] = e.Figures
	}
	for _, name := range []string{"cpu", "misses"} {
		if values := column(each, name); len(values) > 0 {
			figures[name] = meter.Mean(values) * float64(len(values))
		}
	}
	for _, name := range []string{"memory", "memory_growth"} {
		if values := column(each, name); len(values) > 0 {
			figures[name] = slices.Max(values)
		}
	}
}

func column(rows []meter.Figures, name string) (values []float64) {
	for _, row := range rows {
		if value, ok := row[name]; ok {
			values = append(values, value)
		}
	}
	return values
}
