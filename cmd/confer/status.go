package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline"
)

// limitWords puts pipeline.SendStats.Limit into words.
var limitWords = map[string]string{
	"network":   "slow network",
	"processor": "busy processor",
	"camera":    "slow camera",
	"user":      "rate set by you",
}

// statusLine fits 80 columns in an ordinary call. With several peers it shows the slowest frame
// rates, the longest round trip, and the sum of the bit rates.
func statusLine(stats pipeline.Stats) string {
	parts := []string{"Waiting for someone to join"}
	if len(stats.Peers) > 0 {
		parts = append([]string{company(stats.Peers)}, traffic(stats.Peers)...)
	}
	if stats.Muted {
		parts = append(parts, "muted")
	}
	if stats.CameraOff {
		parts = append(parts, "camera off")
	}
	if stats.Recording {
		parts = append(parts, "recording")
	}
	return strings.Join(parts, " | ")
}

func company(peers []pipeline.PeerStats) string {
	watchers := 0
	for _, peer := range peers {
		if peer.Watcher {
			watchers++
		}
	}
	text := fmt.Sprintf("%d peers", len(peers)-watchers)
	if len(peers)-watchers == 1 {
		text = "1 peer"
	}
	if watchers > 0 {
		text += fmt.Sprintf(", %d watching", watchers)
	}
	return text
}

func traffic(peers []pipeline.PeerStats) []string {
	var sent, received flow
	var roundTrip float64
	var reasons []string
	connected := 0
	for _, peer := range peers {
		reason := "connecting"
		if peer.Connected {
			connected++
			sent.add(peer.Send.FPS, peer.Send.Kbps)
			received.add(peer.Receive.FPS, peer.Receive.Kbps)
			roundTrip = max(roundTrip, peer.RoundTrip)
			reason = limitWords[peer.Send.Limit]
		}
		if reason != "" && !slices.Contains(reasons, reason) {
			reasons = append(reasons, reason)
		}
	}
	if connected == 0 {
		return reasons
	}
	// The reasons stand early, where a narrow terminal does not cut them off.
	return append(reasons, "out "+sent.String(), "in "+received.String(), fmt.Sprintf("rtt %.0f ms", roundTrip))
}

// flow is one direction of a call.
type flow struct {
	fps  float64 // the lowest among the peers that have a picture
	rate media.Bitrate
}

func (f *flow) add(fps, kbps float64) {
	if fps > 0 && (f.fps == 0 || fps < f.fps) {
		f.fps = fps
	}
	f.rate += media.Bitrate(kbps) * media.Kbps
}

func (f flow) String() string { return fmt.Sprintf("%.0f fps %s", f.fps, f.rate) }
