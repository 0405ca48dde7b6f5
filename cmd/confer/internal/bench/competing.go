package bench

import (
	"context"
	"os"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// startCompetitor starts a second call between the two hosts, which sends what the first does.
func (t *trial) startCompetitor(ctx context.Context) error {
	host, guest := &endpoint{name: "rival sender"}, &endpoint{name: "rival receiver"}
	o, _ := t.connectDevices(host, true, false)
	o.Listen = lab.Addresses[0] + ":0"
	links, err := t.startHost(ctx, 0, host, o)
	if err != nil {
		return err
	}
	o, _ = t.connectDevices(guest, false, false)
	o.Join, o.VideoOut, o.AudioOut = links.Invite, os.DevNull, os.DevNull
	if _, err := t.startChild(guest, t.place(1), o); err != nil {
		return err
	}
	t.competitor = host
	t.failOnExit(guest)
	return nil
}

// scoreCompetitor compares the bit rates that the two senders report.
func (t *trial) scoreCompetitor() meter.Figures {
	if t.competitor == nil {
		return nil
	}
	sent := func(e *endpoint) float64 {
		var rates []float64
		for _, report := range e.reports {
			if peers := report.Stats.Peers; t.scored().Has(report.At) && len(peers) > 0 {
				rates = append(rates, peers[0].Send.Kbps)
			}
		}
		return meter.Mean(rates)
	}
	competitor := sent(t.competitor)
	return meter.Figures{"rival_kbps": competitor, "rival_percent": 100 * competitor / max(competitor+sent(t.endpoints[0]), 1)}
}
