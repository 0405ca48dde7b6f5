package burst

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/chart"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

const rbeName, serverName = "rate-based", "periodic server"

// WriteTable writes the result as plain text.
func (r Result) WriteTable(w io.Writer) error {
	var b strings.Builder
	fmt.Fprintf(&b, "%d packets (%s), %v of work each, a queue of %d, in virtual time.\n", r.count, r.arrivals, packetCost, queueLength)
	fmt.Fprintf(&b, "Rate-based: %d in %v, due within %[2]v. Server: one every %v. Each reserves %d%%.\n\n", window, window*period, period, conferenceShare)
	fmt.Fprintf(&b, "%4s  %27s  %27s  %9s\n", "", rbeName+", ms", serverName+", ms", "server")
	fmt.Fprintf(&b, "load  %[1]s  %[1]s  %9s\n", "  mean    p99    max   lost", "needs")
	var misses uint64
	for _, row := range r.rows {
		needs := "over 100%"
		if row.server.share > 0 {
			needs = fmt.Sprintf("%.0f%%", row.server.share)
		}
		fmt.Fprintf(&b, "%3d%%  %s  %s  %9s\n", row.load, row.rateBased.columns(), row.server.columns(), needs)
		misses += row.rateBased.misses + row.server.misses
	}
	fmt.Fprintf(&b, "\nThe last column is the reservation with which a server, alone on the processor,\n"+
		"matches the rate-based mean and loses no more. Deadlines missed in all runs: %d.\n", misses)
	_, err := io.WriteString(w, b.String())
	return err
}

func (o outcome) columns() string {
	return fmt.Sprintf("%6.0f %6.0f %6.0f %5.1f%%", meter.Milliseconds(o.mean), meter.Milliseconds(o.p99), meter.Milliseconds(o.max), o.loss)
}

// WriteSVG draws the result.
func (r Result) WriteSVG(w io.Writer) error {
	load, latency := chart.Axis{Label: "total load", Unit: "% of the processor"}, chart.Axis{Label: "latency", Unit: "ms"}
	panels := []chart.Panel{{
		Title: "Mean and p99 latency, from arrival to the end of processing", X: load, Y: latency,
		Series: append(r.byLoad("", func(o outcome) float64 { return meter.Milliseconds(o.mean) }),
			r.byLoad(", p99", func(o outcome) float64 { return meter.Milliseconds(o.p99) })...),
	}, {
		Title: "Packets lost", X: load, Y: chart.Axis{Label: "lost", Unit: "%"},
		Series: r.byLoad("", func(o outcome) float64 { return o.loss }),
	}, {
		Title: "Reservation for the same mean latency (no point where a server cannot match it)",
		X:     load, Y: chart.Axis{Label: "reserved", Unit: "% of the processor"},
		Series: r.byLoad("", func(o outcome) float64 { return cmp.Or(o.share, math.NaN()) }),
	}}
	detail := r.rows[slices.Index(loads, detailLoad)]
	panels = append(panels, chart.Panel{
		Title: fmt.Sprintf("Each packet of the first minute, at a load of %d%%", detailLoad),
		X:     chart.Axis{Label: "arrival", Unit: "s"}, Y: latency,
		Series: []chart.Series{detail.rateBased.firstMinute(rbeName), detail.server.firstMinute(serverName)},
	})
	return chart.Write(w, "Rate-based execution against a periodic server, "+r.arrivals, panels...)
}

// byLoad plots one value of both readers against the load.
func (r Result) byLoad(suffix string, value func(outcome) float64) []chart.Series {
	rateBased, server := chart.Series{Name: rbeName + suffix}, chart.Series{Name: serverName + suffix}
	for _, row := range r.rows {
		rateBased.Points = append(rateBased.Points, chart.Point{X: float64(row.load), Y: value(row.rateBased)})
		server.Points = append(server.Points, chart.Point{X: float64(row.load), Y: value(row.server)})
	}
	return []chart.Series{rateBased, server}
}

func (o outcome) firstMinute(name string) chart.Series {
	s := chart.Series{Name: name}
	for _, p := range o.packets {
		if p.arrival <= time.Minute {
			s.Points = append(s.Points, chart.Point{X: p.arrival.Seconds(), Y: meter.Milliseconds(p.latency)})
		}
	}
	return s
}
