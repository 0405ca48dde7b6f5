package bench

import (
	"context"
	"os"

	"github.com/confer-rtc/confer/cmd/confer/internal/bench/lab"
	"github.com/confer-rtc/confer/cmd/confer/internal/bench/meter"
)

// startRival starts a second call between the two hosts, which sends what the first does.
func (t *trial) startRival(ctx context.Context) error {
	host, guest := &end{name: "rival sender"}, &end{name: "rival receiver"}
	o, _ := t.equip(host, true, false)
	o.Listen = lab.Addresses[0] + ":0"
	links, err := t.awaitLinks(ctx, 0, host, o)
	if err != nil {
		return err
	}
	o, _ = t.equip(guest, false, false)
	o.Join, o.VideoOut, o.AudioOut = links.Invite, os.DevNull, os.DevNull
	if _, err := t.startChild(guest, t.place(1), o); err != nil {
		return err
	}
	t.rival = host
	t.outlive(guest)
	return nil
}

// scoreRival goes by what each sender counted.
func (t *trial) scoreRival() meter.Figures {
	if t.rival == nil {
		return nil
	}
	sent := func(e *end) float64 {
		var rates []float64
		for _, report := range e.reports {
			if peers := report.Stats.Peers; t.scored().Has(report.At) && len(peers) > 0 {
				rates = append(rates, peers[0].Send.Kbps)
			}
		}
		return meter.Mean(rates)
	}
	rival := sent(t.rival)
	return meter.Figures{"rival_kbps": rival, "rival_percent": 100 * rival / max(rival+sent(t.ends[0]), 1)}
}
