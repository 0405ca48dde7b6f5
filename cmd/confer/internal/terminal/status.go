package terminal

import (
	"fmt"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/cmd/confer/internal/termtext"
	"github.com/confer-rtc/confer/internal/control"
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

// rank orders the parts of the status line by what a narrow terminal loses first.
type rank int

const (
	rankRoundTrip rank = iota
	rankHint
	rankReceived
	rankSent
	rankPeers
	rankReason
	rankDoor
	rankDetail // the full text of a part that has a brief one
	rankWaiting
	rankKnock
	rankOnAir // what the others see and hear of this end
	rankAlert
)

// maxKnockerColumns keeps a long name from crowding the status line.
const maxKnockerColumns = 20

type part struct {
	rank rank
	text string
	// brief, if set, is a shorter text. It replaces text when fit reaches the part's rank or rankDetail, whichever is lower.
	brief string
}

// statusParts builds the status line. With several peers it shows the lowest frame rates, the longest round trip, and the
// sum of the bit rates.
func statusParts(stats pipeline.Stats, view control.View, keys bool) (parts []part) {
	add := func(holds bool, p part) {
		if holds {
			parts = append(parts, p)
		}
	}
	switch {
	case view.Waiting != "":
		parts = []part{{rankWaiting, strings.TrimSuffix(view.Waiting, "."), "Waiting"}}
	case view.MeetingPoint && len(view.People) > 0:
		parts = []part{{rank: rankPeers, text: fmt.Sprint(len(view.People), " at the meeting point")}}
	case len(stats.Peers) == 0:
		parts = []part{{rankPeers, "Waiting for someone to join", "Alone"}}
	default:
		parts = append([]part{{rank: rankPeers, text: peerCount(stats.Peers)}}, traffic(stats.Peers)...)
	}
	add(keys && view.Offers(control.Rejoin), part{rank: rankKnock, text: "j rejoins"})
	if len(view.Knocking) > 0 {
		first := view.Knocking[0]
		knocks := first.Knocks()
		if more := len(view.Knocking) - 1; more > 0 {
			knocks += fmt.Sprintf(" (+%d)", more)
		}
		knock := part{rankKnock, termtext.Truncate(withID(first.ID, first.Name), maxKnockerColumns) + " " + knocks, withID(first.ID, "") + " " + knocks}
		if keys {
			knock.text += ": a admits, x refuses"
		}
		parts = append(parts, knock)
	}
	add(view.Door == control.Locked, part{rank: rankDoor, text: "locked"})
	add(view.Self.Muted && !view.Self.Watcher, part{rank: rankOnAir, text: "muted"})
	add(view.Self.CameraOff && !view.Self.Watcher, part{rank: rankOnAir, text: "camera off"})
	add(view.Self.Sharing, part{rank: rankOnAir, text: "sharing"})
	add(view.Self.Recording, part{rank: rankOnAir, text: "recording"})
	add(view.RecordingFailure != "", part{rank: rankAlert, text: "RECORDING FAILED"})
	add(keys, part{rank: rankHint, text: "? keys"})
	return parts
}

// questionLine replaces the status line. In a narrow terminal it shortens the question, and never the keys that answer it.
func questionLine(q control.Question, columns int) string {
	const answers = " Ctrl-Y: yes, Esc: no"
	return termtext.Truncate(q.Text, max(columns-len(answers), 1)) + answers
}

// fit shortens or drops whole parts, the least important first, until the line fits the columns.
func fit(parts []part, columns int) string {
	for parts = slices.Clone(parts); ; {
		var texts []string
		least, lowest := 0, rankAlert
		for i, p := range parts {
			texts = append(texts, p.text)
			if p.brief != "" {
				p.rank = min(p.rank, rankDetail)
			}
			if p.rank <= lowest {
				least, lowest = i, p.rank
			}
		}
		switch line := strings.Join(texts, " | "); {
		case len(parts) == 0 || termtext.Width(line) <= columns:
			return line
		case parts[least].brief != "":
			parts[least] = part{rank: parts[least].rank, text: parts[least].brief}
		default:
			parts = slices.Delete(parts, least, least+1)
		}
	}
}

func peerCount(peers []pipeline.PeerStats) string {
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

func traffic(peers []pipeline.PeerStats) []part {
	var sent, received flow
	var roundTrip float64
	var reasons []part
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
		if p := (part{rank: rankReason, text: reason}); reason != "" && !slices.Contains(reasons, p) {
			reasons = append(reasons, p)
		}
	}
	if connected == 0 {
		return reasons
	}
	return append(reasons, part{rank: rankSent, text: "out " + sent.String()}, part{rank: rankReceived, text: "in " + received.String()},
		part{rank: rankRoundTrip, text: fmt.Sprintf("rtt %.0f ms", roundTrip)})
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
